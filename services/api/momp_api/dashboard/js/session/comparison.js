// Several sessions of one problem on the same axes.
import { swatch } from "../charts/legend.js";
import { SERIES, seriesInk } from "../charts/pen.js";
import { fill, h } from "../dom.js";
import { shortId, whole } from "../format.js";
import { field, form, numberInput } from "../forms.js";
import { FrontPicture } from "../front/picture.js";
import { asId, links, remember } from "../links.js";
import { allowanceText, DESCENTS, loadProblem, sessionRules } from "../model.js";
import { action, Alert, card, copyLinkButton, empty, heading, pagedList, table } from "../widgets.js";
import { ACCOUNT_HEADINGS, accountRows, certificate, healthNotice } from "./accounts.js";
import { LoopCharts } from "./loop-charts.js";
import { follow, Record } from "./record.js";

export async function comparisonPage({ api, id, query }) {
  const comparison = new Comparison(api, await loadProblem(api, id));
  return comparison.open([...new Set((query.get("sessions") ?? "").split(",").filter(asId))]);
}

class Comparison {
  #traces = new Map();
  #cells = new Map();
  #alert = new Alert();
  #health = h(".stack");
  #nothing = h(
    ".card",
    empty("Nothing to draw yet", "Tick sessions above, and run those that have no steps."),
  );

  constructor(api, problem) {
    Object.assign(this, { api, problem });
    this.charts = new LoopCharts(problem);
    this.picture = new FrontPicture(problem.objectives);
    this.frontCard = card("First plans on the front", null, this.picture.element);
    const { loopCard, estimateCard, costCard } = this.charts;
    this.drawn = h(".stack.cards", loopCard, estimateCard, costCard, this.frontCard);
  }

  async open(ids) {
    const { api, problem } = this;
    for (const id of ids) await this.#add(await api.get(`sessions/${id}`));
    const list = await pagedList(api, "sessions", { problem_id: problem.id }, (listed) =>
      this.#table(listed),
    );
    const [connection, goal] = [new Alert(), numberInput(50)];
    const run = action("button.primary", "Run", this.#alert, () => this.#runTo(goal.value));
    this.#draw();
    follow(api, connection, () => this.#refresh());
    const trail = [[problem.name, links.problem(problem.id)]];
    return [
      heading({ trail, title: "Compare sessions", tools: copyLinkButton(this.#alert) }),
      connection.element,
      card(
        "Sessions",
        form(".row.inline", run, field("Bring the ticked ones to step", goal)),
        this.#alert.element,
        list,
        this.#health,
      ),
      this.#nothing,
      this.drawn,
    ];
  }

  async #add(session) {
    if (session.problem_id !== this.problem.id)
      throw new Error("only sessions of one problem can be overlaid");
    const record = new Record(this.api, this.problem, session);
    await record.refresh();
    if (session.first?.rule === "point") this.front ??= await this.#frontOrNull(session.first.front_id);
    const taken = [...this.#traces.values()].map(({ ink }) => ink);
    const ink = Array.from({ length: SERIES }, (_, index) => seriesInk(index)).find(
      (each) => !taken.includes(each),
    );
    if (!ink) throw new Error(`up to ${SERIES} sessions can be overlaid`);
    this.#traces.set(session.id, { record, ink, label: `${shortId(session.id)}: ${sessionRules(session)}` });
  }

  /** A session outlives the front that it started from. */
  async #frontOrNull(id) {
    const known = await this.api.find("fronts", { problem_id: this.problem.id }, (front) => front.id === id);
    return known && this.api.get(`fronts/${id}`);
  }

  async #toggle(session, box) {
    await this.#alert.guard(() => (box.checked ? this.#add(session) : this.#traces.delete(session.id)));
    box.checked = this.#traces.has(session.id);
    if (this.api.signal.aborted) return;
    remember(links.comparison(this.problem.id, [...this.#traces.keys()]));
    this.#draw();
  }

  #table(listed) {
    const overlaid = [...this.#traces.values()].map(({ record }) => record.session);
    const sessions = new Map([...listed, ...overlaid].map((session) => [session.id, session]));
    if (!sessions.size) return empty("No sessions yet", "Start some from the problem's front.");
    const rows = [...sessions.values()].map((session) => this.#row(session));
    this.#showCells();
    const headings = ["Session", "Rules", "Descent bounds", ">Allowance", ">Horizon", ">Steps", "Guarantee"];
    return table(headings, rows);
  }

  #row(session) {
    const { id, k, descent, horizon } = session;
    const attributes = {
      type: "checkbox",
      checked: this.#traces.has(id),
      "aria-label": `Overlay session ${shortId(id)}`,
    };
    const box = h("input", { ...attributes, onchange: () => this.#toggle(session, box) });
    const cells = { key: h("span"), steps: h("span", whole(k)), guarantee: h("span") };
    this.#cells.set(id, cells);
    const name = h(".row.together", box, h("a", { href: links.session(id) }, shortId(id)), cells.key);
    return [
      name,
      sessionRules(session),
      DESCENTS[descent],
      allowanceText(session),
      horizon ?? this.problem.document.horizon,
      cells.steps,
      cells.guarantee,
    ];
  }

  #showCells() {
    for (const [id, { key, steps, guarantee }] of this.#cells) {
      const trace = this.#traces.get(id);
      fill(key, trace && swatch("solid", trace.ink));
      fill(guarantee, trace && certificate(trace.record));
      if (trace) fill(steps, whole(trace.record.length));
    }
  }

  async #runTo(text) {
    if (!/^\d+$/.test(text.trim())) throw new Error("the step must be a whole number");
    for (const { record } of this.#traces.values()) {
      const [k, steps] = [record.length, Number(text) - record.length];
      if (steps > 0 && !record.session.run_id) await this.api.post(`${record.path}/runs`, { k, steps });
    }
    await this.#refresh();
  }

  async #refresh() {
    const news = await Promise.all([...this.#traces.values()].map(({ record }) => record.refresh()));
    if (news.includes(true)) this.#draw();
    return news.includes(true);
  }

  #draw() {
    const traces = [...this.#traces.values()].filter(({ record }) => record.length);
    [this.#nothing.hidden, this.drawn.hidden] = [traces.length > 0, traces.length === 0];
    this.#showCells();
    const notice = ({ record }) => healthNotice(record, `The plant of ${shortId(record.session.id)}`);
    fill(this.#health, traces.map(notice));
    this.charts.show(traces);
    fill(this.charts.summary, accountsTable(this.problem, traces));
    const markers = traces.filter(({ record }) => startsLike(record, this.front)).map(firstPlan);
    this.frontCard.hidden = !markers.length;
    if (markers.length) this.picture.show(this.front, markers);
  }
}

/** Grouped by objective, so that the numbers to compare stand together. */
function accountsTable({ objectives }, traces) {
  const row = ({ record, ink }, index) => {
    const [objective, ...figures] = accountRows(record)[index];
    return [objective, h(".row.together", swatch("solid", ink), shortId(record.session.id)), ...figures];
  };
  const rows = objectives.flatMap((_name, index) => traces.map((trace) => row(trace, index)));
  return table(ACCOUNT_HEADINGS.toSpliced(1, 0, "Session"), rows);
}

/** Objective values are comparable only for the same state, horizon and parameters. */
function startsLike({ columns, horizon, session }, front) {
  if (horizon !== front?.horizon || JSON.stringify(session.parameters) !== JSON.stringify(front.parameters))
    return false;
  return Object.entries(front.state).every(([name, value]) => columns.states[name][0] === value);
}

function firstPlan({ record, ink, label }) {
  const values = Object.entries(record.columns.objectives).map(([name, column]) => [name, column[0]]);
  return { objectives: Object.fromEntries(values), ink, label };
}
