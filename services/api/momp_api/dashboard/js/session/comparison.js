// Several sessions on the same axes. Those of different problems meet where their names match.
import { swatch } from "../charts/legend.js";
import { SERIES, seriesInk } from "../charts/pen.js";
import { fill, h } from "../dom.js";
import { follow } from "../follow.js";
import { field, form, numberInput } from "../forms.js";
import { FrontPicture } from "../front/picture.js";
import { asId, links, remember } from "../links.js";
import { loadProblem, sessionName, sessionRules } from "../model.js";
import { SessionList } from "../session-list.js";
import { action, Alert, card, copyLinkButton, empty, heading } from "../widgets.js";
import { LoopCharts } from "./loop-charts.js";
import { Record } from "./record.js";
import { certificate, healthNotice, worth } from "./status.js";

const INKS = Array.from({ length: SERIES }, (_, index) => seriesInk(index));

export function comparisonPage({ api, query }) {
  return new Comparison(api).open([...new Set((query.get("sessions") ?? "").split(",").filter(asId))]);
}

class Comparison {
  #traces = new Map();
  #range = [null, null];
  #alert = new Alert();
  #status = h("section.card.status", { "aria-label": "Status" });
  #front = h(".stack");
  #nothing = h(
    ".card",
    empty("Nothing to draw yet", "Tick sessions above, and run those that have no steps."),
  );

  constructor(api) {
    this.api = api;
    this.list = new SessionList(api, { onTick: (session, box) => this.#toggle(session, box) });
    const onRange = (range) => {
      this.#range = range;
      return this.#refresh();
    };
    this.charts = new LoopCharts({ onRange });
    this.drawn = h(".stack.cards", this.#status, this.charts.signals, this.charts.costs, this.#front);
  }

  async open(ids) {
    for (const id of ids) await this.#add(await this.api.get(`sessions/${id}`));
    await this.#refresh();
    this.#draw();
    const [connection, goal] = [new Alert(), numberInput(50)];
    const run = action("button.primary", "Run", this.#alert, () => this.#runTo(goal.value));
    const running = form(".row.inline", run, field("Simulate the ticked ones to step", goal));
    running.title = "With no noise. Live sessions are left alone.";
    follow(this.api, connection, () => this.#refresh());
    return [
      heading({ title: "Compare sessions", tools: copyLinkButton(this.#alert) }),
      connection.element,
      card("Sessions", running, this.#alert.element, this.list.element),
      this.#nothing,
      this.drawn,
    ];
  }

  get #records() {
    return [...this.#traces.values()].map(({ record }) => record);
  }

  async #add(session) {
    const others = this.#records.map(({ problem }) => problem);
    const problem =
      others.find(({ id }) => id === session.problem_id) ?? (await loadProblem(this.api, session.problem_id));
    const known = new Set(others.flatMap(namesOf));
    if (others.length && !namesOf(problem).some((name) => known.has(name)))
      throw new Error(`${sessionName(session)} shares no state or objective with the ticked sessions`);
    const record = Object.assign(new Record(this.api, problem, session), { range: this.#range });
    await record.refresh();
    const front = session.first?.rule === "point" && (await this.#frontOf(session));
    const ink = INKS.find((each) => ![...this.#traces.values()].some(({ ink }) => ink === each));
    if (!ink) throw new Error(`up to ${SERIES} sessions can be compared`);
    this.#traces.set(session.id, { record, ink, front });
    this.list.ticked.add(session.id);
  }

  /** A session outlives the front that it started from. */
  async #frontOf({ problem_id, first: { front_id } }) {
    const known = await this.api.find("fronts", { problem_id }, ({ id }) => id === front_id);
    return known && this.api.get(`fronts/${front_id}`);
  }

  async #toggle(session, box) {
    await this.#alert.guard(() => (box.checked ? this.#add(session) : this.#traces.delete(session.id)));
    box.checked = this.#traces.has(session.id);
    if (!box.checked) this.list.ticked.delete(session.id);
    if (this.api.signal.aborted) return;
    remember(`${location.hash.split("?")[0]}?sessions=${[...this.#traces.keys()]}`);
    this.#draw();
  }

  async #runTo(text) {
    if (!/^\d+$/.test(text.trim())) throw new Error("the step must be a whole number");
    const simulated = this.#records.filter(({ session }) => !session.live);
    if (!simulated.length) throw new Error("tick a session that is not live; a live one can be forked");
    for (const { session, path, end } of simulated) {
      const steps = Number(text) - end;
      if (steps > 0 && !session.run_id) await this.api.post(`${path}/runs`, { k: end, steps });
    }
    await this.#refresh();
  }

  async #refresh() {
    for (const record of this.#records) record.range = this.#range;
    const news = await Promise.all(this.#records.map((record) => record.refresh()));
    if (news.includes(true)) this.#draw();
    this.list.pinned = this.#records.map(({ session }) => session);
    await this.list.refresh();
    this.#showKeys();
    return news.includes(true);
  }

  #showKeys() {
    this.list.showKeys((id) => this.#traces.has(id) && swatch("solid", this.#traces.get(id).ink));
  }

  #draw() {
    const isMixed = new Set(this.#records.map(({ problem }) => problem.id)).size > 1;
    const labelOf = ({ session, problem }) =>
      session.name ?? `${sessionName(session)}: ${isMixed ? problem.name : sessionRules(session)}`;
    const traces = [...this.#traces.values()]
      .filter(({ record }) => record.length)
      .map((trace) => ({ ...trace, label: labelOf(trace.record) }));
    [this.#nothing.hidden, this.drawn.hidden] = [traces.length > 0, traces.length === 0];
    this.#showKeys();
    if (!traces.length) return;
    fill(this.#status, traces.map(statusOf));
    this.charts.show(traces);
    this.#showFront(traces);
  }

  #showFront(traces) {
    const { front, record } = traces.find((trace) => trace.front) ?? {};
    const markers = traces.filter((trace) => front && startsLike(trace.record, front)).map(firstPlan);
    this.#front.hidden = !markers.length;
    if (!markers.length) return;
    if (this.picture?.objectives !== record.problem.objectives) {
      this.picture = new FrontPicture(record.problem);
      fill(this.#front, card("First plans on the front", null, this.picture.element));
    }
    this.picture.show(front, markers);
  }
}

const namesOf = ({ states, objectives }) => [...states.map(({ name }) => name), ...objectives];

function statusOf({ record, ink }) {
  const name = sessionName(record.session);
  return [
    h(".row", swatch("solid", ink), h("strong", name), certificate(record)),
    h("p", worth(record)),
    healthNotice(record, `The plant of ${name}`),
  ];
}

/** Objective values are comparable only for the same problem, state, horizon and parameters. */
function startsLike({ problem, columns, horizon, session }, front) {
  const overHorizon = (_key, value) => (Array.isArray(value) ? value.slice(0, horizon + 1) : value);
  return (
    problem.id === front.problem_id &&
    columns.k[0] === 0 &&
    horizon === front.horizon &&
    JSON.stringify(session.parameters, overHorizon) === JSON.stringify(front.parameters) &&
    Object.entries(front.state).every(([name, value]) => columns.states[name][0] === value)
  );
}

function firstPlan({ record, ink, label }) {
  const values = Object.entries(record.columns.objectives).map(([name, column]) => [name, column[0]]);
  return { objectives: Object.fromEntries(values), ink, label };
}
