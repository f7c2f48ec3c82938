// A session and a stretch of its steps, kept up to date whoever takes them.
import { largest } from "../charts/chart.js";
import { MARKS } from "../charts/legend.js";
import { cleaned } from "../format.js";
import { costCurves } from "./costs.js";
import { groupsOf, signalsOf } from "./signals.js";

/** A page opens on the latest steps, so that it opens as soon for a long session as for a short one. */
const RECENT = 2000;
export const MOST_STEPS = 100_000;
const NEAR = 20_000; // A stretch this near the end is read up to it, since the report anchors the totals there.

export class Record {
  performance = null;
  /** The steps to show, as `[from, to]`. Either may be null, or count back from the end. */
  range = [null, null];
  /** The trajectory's columns for those steps and perhaps more; null before the first step. */
  columns = null;
  /** Hears how many steps of a long read are still to come. */
  onProgress = null;
  #fetched = null;
  #refreshing = Promise.resolve();

  constructor(api, problem, session) {
    Object.assign(this, { api, problem, session, path: `sessions/${session.id}` });
  }

  /** The next step's number. */
  get end() {
    return this.performance.since + this.performance.steps;
  }

  /** A fork has steps of its own only from `first_k` on. */
  get length() {
    return this.end - this.session.first_k;
  }

  get horizon() {
    return this.session.horizon ?? this.problem.document.horizon;
  }

  /** The row of step `k` in the columns, if they have it. */
  rowOf(k) {
    const row = k - this.columns.k[0];
    return row >= 0 && row < this.columns.k.length ? row : null;
  }

  /** A cost without the solver's noise. */
  cost(name, value) {
    return cleaned(value, this.costSizes?.get(name) ?? 1, this.problem.magnitude);
  }

  /** Fetches what is new, and resolves to whether anything was. Calls take turns. */
  refresh() {
    this.#refreshing = this.#refreshing.catch(() => {}).then(() => this.#fetch());
    return this.#refreshing;
  }

  async #fetch() {
    const [session, range] = [await this.api.get(this.path), this.range];
    const hasSteps = range !== this.#fetched || session.k > this.end;
    const isNew = hasSteps || ["run_id", "name", "live"].some((key) => session[key] !== this.session[key]);
    if (hasSteps) await this.#fetchSteps(range);
    [this.session, this.#fetched] = [session, range];
    return isNew;
  }

  /** The report comes first and says how far to read, so that both describe the same steps. */
  async #fetchSteps(range) {
    const performance = await this.api.get(`${this.path}/performance`);
    const [first, last] = [this.session.first_k, performance.since + performance.steps - 1];
    if (last < first) return void (this.performance = performance);
    const shown = resolved(range, first, last);
    const columns = await this.#columns(...this.#toHold(range, shown, last), range);
    if (this.columns && range !== this.range) return; // The user has chosen other steps meanwhile, and they are next in turn.
    Object.assign(this, { performance, shown, columns });
    this.#derive();
  }

  #toHold(range, [from, to], last) {
    // Zooming in drops nothing, so that the totals stay as they were and zooming out is quick.
    if (range[1] !== null && this.columns && this.rowOf(from) !== null && this.rowOf(to) !== null)
      return [this.columns.k[0], this.rowOf(this.end - 1) === null ? this.columns.k.at(-1) : last];
    const recent = Math.max(this.session.first_k, last + 1 - RECENT);
    return last - from < NEAR ? [Math.min(from, recent), last] : [from, to];
  }

  /** Only the steps that are not there yet are fetched. */
  async #columns(from, to, range) {
    const held = this.columns?.k ?? [Infinity];
    const [low, high] = [Math.max(from, held[0]), Math.min(to, held.at(-1))];
    const pages = (...ends) => this.#pages(...ends, range);
    if (low > high) return joined(await pages(from, to));
    const kept = sliced(this.columns, low - held[0], high + 1 - held[0]);
    return joined([...(await pages(from, low - 1)), kept, ...(await pages(high + 1, to))]);
  }

  async #pages(from, to, range) {
    const [pages, include] = [[], groupsOf(this.problem).join(",")];
    while (from !== null && from <= to) {
      const { next, ...page } = await this.api.get(`${this.path}/trajectory`, { from, to, include });
      pages.push(page);
      from = this.columns && range !== this.range ? null : next;
      if (from !== null) this.onProgress?.(to + 1 - from);
    }
    return pages;
  }

  #derive() {
    const { columns, problem } = this;
    const { k, time, status, guarantee } = columns;
    /** Sampling instants count the samples that were missed too. */
    this.samples = time.map((each) => Math.round(each / (problem.dt ?? 1)));
    this.signals ??= signalsOf(problem, columns);
    this.costs = new Map(problem.objectives.map((name) => [name, costCurves(this, name)]));
    this.costSizes = new Map(problem.objectives.map((name) => [name, largest(columns.objectives[name])]));
    this.marks = Object.fromEntries(Object.keys(MARKS).map((kind) => [kind, []]));
    k.forEach((step, row) => {
      this.marks[status[row]]?.push(step);
      this.marks[guarantee[row]]?.push(step);
      if (this.samples[row] - this.samples[row - 1] > 1) this.marks.missed.push(step);
    });
  }
}

function resolved(range, first, last) {
  const within = (k, low, high) => Math.max(low, Math.min(k, high));
  const [from, to] = range.map((k) => (k < 0 ? last + 1 + k : k));
  const start = within(from ?? Math.min(to ?? last, last) + 1 - RECENT, first, last);
  return [start, within(to ?? last, start, Math.min(last, start + MOST_STEPS - 1))];
}

const eachPart = (parts, change) =>
  Object.fromEntries(Object.entries(parts).map(([name, part]) => [name, change(part, name)]));

const sliced = (part, ...rows) =>
  Array.isArray(part) ? part.slice(...rows) : eachPart(part, (each) => sliced(each, ...rows));

function joined(parts) {
  if (Array.isArray(parts[0])) return [].concat(...parts);
  return eachPart(parts[0], (_part, name) => joined(parts.map((each) => each[name])));
}
