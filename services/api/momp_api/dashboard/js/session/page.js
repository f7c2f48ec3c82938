// A session's page. That of a live session only watches.
import { fill, h } from "../dom.js";
import { follow } from "../follow.js";
import { whole } from "../format.js";
import { asId, links } from "../links.js";
import { controllerText, loadProblem, sessionName } from "../model.js";
import { action, Alert, card, copyLinkButton, csvButton, disclosure, empty, heading } from "../widgets.js";
import { Controls } from "./controls.js";
import { Inspector } from "./inspector.js";
import { fork, goLive, remove, rename } from "./live.js";
import { LoopCharts } from "./loop-charts.js";
import { Record } from "./record.js";
import { groupsOf } from "./signals.js";
import { activity, certificate, healthNotice, liveBadge, troubles, worth } from "./status.js";
import { stepRequest, Wiring } from "./wiring.js";

const AROUND = 500; // Steps to either side of one that is inspected out of view.
const FORKING = "Simulate a copy from the present state. This session stays as it is.";

export async function sessionPage({ api, id, query }) {
  const session = await api.get(`sessions/${id}`);
  const record = new Record(api, await loadProblem(api, session.problem_id), session);
  await record.refresh();
  const page = new SessionPage(api, record, query);

  const study = asId(query.get("study"));
  // A session outlives the study that it came from.
  if (study && (await api.find("studies", { problem_id: session.problem_id }, (job) => job.id === study)))
    page.controls.adopt(await api.get(`studies/${study}`));
  await page.update();
  await page.showPicked();
  follow(api, page.connection, () => page.refresh());
  return page.element;
}

class SessionPage {
  connection = new Alert();
  #alert = new Alert();
  #title = h("span");
  #about = h("p");
  #activity = h("span.muted");
  #status = h("section.card.status", { "aria-label": "Status" });
  #mode = null;
  #latest = null;
  #connect = h(".stack");

  constructor(api, record, query) {
    Object.assign(this, { api, record });
    this.controls = new Controls(api, record, () => this.refresh());
    this.inspector = new Inspector(api, record, query, () => this.showPicked());
    this.charts = new LoopCharts({
      onPick: (k) => this.inspector.pick(k),
      onRange: (range) => {
        record.range = range;
        return this.refresh();
      },
    });
    this.wiring = new Wiring(api, record);
    this.drawn = h(".stack.cards", this.charts.signals, this.charts.costs, this.inspector.element);
    const trail = [[record.problem.name, links.problem(record.problem.id)]];
    this.element = [
      heading({ trail, title: this.#title, about: this.#about, tools: this.#tools() }),
      this.#alert.element,
      this.connection.element,
      this.controls.element,
      this.#status,
      this.#connect,
      this.drawn,
    ];
  }

  async refresh() {
    const isNew = await this.record.refresh();
    if (isNew) await this.update().finally(() => this.#draw());
    else this.#showActivity();
    return isNew;
  }

  /** The latest step's warnings count whichever step is inspected. */
  async update() {
    const { api, record, inspector } = this;
    await inspector.update();
    const k = record.end - 1;
    const isInHand = inspector.step?.k === k || !record.length;
    this.#latest = isInHand ? inspector.step : await api.get(`${record.path}/steps/${k}`);
  }

  /** The charts move to a step that is inspected, if they must. */
  async showPicked() {
    const [{ picked }, { shown }] = [this.inspector, this.record];
    this.#draw();
    if (picked !== null && (picked < shown[0] || picked > shown[1]))
      await this.charts.range.set([Math.max(picked - AROUND, 0), picked + AROUND]);
  }

  #tools() {
    const { api, record } = this;
    const { problem, session, path } = record;
    const button = (label, work) => action("button", label, this.#alert, work);
    this.goLive = button("Go live", () => goLive(api, record));
    this.fork = Object.assign(
      button("Fork", () => fork(api, record)),
      { title: FORKING },
    );
    return [
      this.goLive,
      this.fork,
      h("a.button", { href: links.comparison([session.id]) }, "Compare"),
      problem.parameters.length > 0 && h("a.button", { href: links.fit(session.id) }, "Fit parameters"),
      button("Rename", async () => (await rename(api, record)) && this.refresh()),
      csvButton(api, this.#alert, () => `${path}/trajectory`, { include: groupsOf(problem, []).join(",") }),
      copyLinkButton(this.#alert),
      button("Delete", () => remove(api, record)),
    ];
  }

  #draw() {
    const { record, inspector } = this;
    const { session, length } = record;
    const title = session.name ?? `Session ${sessionName(session)}`;
    if (this.#title.isConnected) document.title = `${title} · momp`;
    fill(this.#title, title);
    const origin = session.forked_from && [
      " · ",
      h("a", { href: links.session(session.forked_from) }, `forked at step ${whole(session.first_k)}`),
    ];
    fill(
      this.#about,
      `Controller: ${controllerText(session, record.performance.allowance)}`,
      ` · horizon\u00a0${record.horizon}`,
      origin,
    );
    this.#showMode();
    this.#showStatus();
    this.controls.show();
    this.drawn.hidden = !length;
    if (length)
      this.charts.show([{ record, ink: "series-1", label: "closed loop" }], inspector.step, inspector.picked);
  }

  #showStatus() {
    const { record, inspector } = this;
    const { session, length } = record;
    const look = (each) => h("button.bare", { onclick: () => inspector.element.scrollIntoView() }, each);
    const badges = length > 0 && [certificate(record), troubles(record, this.#latest).map(look)];
    const words = length > 0 && [h("p", worth(record)), healthNotice(record)];
    fill(this.#status, h(".row", session.live && liveBadge(), this.#activity, badges), words);
    this.#status.hidden = !length && !session.live;
    this.#showActivity();
  }

  #showActivity() {
    const { session, end, length } = this.record;
    const last = length ? `Step ${whole(end - 1)}: ` : "No steps yet: ";
    fill(this.#activity, session.live && [last, activity(session)]).hidden = !session.live;
  }

  /** What depends on whether it is live, and on whether it has begun. */
  #showMode() {
    const { session, length } = this.record;
    if (session.live) this.wiring.alert.guard(() => this.wiring.show());
    const mode = String([session.live, length > 0]);
    if (mode === this.#mode) return;
    this.#mode = mode;
    this.controls.element.hidden = this.goLive.hidden = session.live;
    this.goLive.classList.toggle("primary", length > 0);
    this.fork.classList.toggle("primary", session.live && length > 0);
    const advice = "Step or Run closes the loop against the model. Or let your own program send the steps:";
    if (!session.live)
      fill(
        this.#connect,
        !length && h(".card", empty("No steps yet", advice, h("pre", stepRequest(this.record)))),
      );
    else if (!length) fill(this.#connect, card("Connect the plant", null, this.wiring.element));
    else fill(this.#connect, h(".card", disclosure("Connect the plant", this.wiring.element)));
  }
}
