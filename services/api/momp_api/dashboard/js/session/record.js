// What a session has done so far, kept up to date whoever takes the steps.
import { costCurves } from "./costs.js";
import { estimateGroups } from "./estimates.js";

const PAUSE_MS = { moving: 250, resting: 1000 };

export class Record {
  session = null;
  performance = null;
  /** The trajectory's columns, and the curves that follow from them. Both are null before the first step. */
  columns = null;
  costs = null;
  marks = { fallback: [], relaxed: [], raised: [] };
  #refreshing = Promise.resolve();

  constructor(api, problem, session) {
    Object.assign(this, { api, problem, session, path: `sessions/${session.id}` });
  }

  get length() {
    return this.columns?.k.length ?? 0;
  }

  get horizon() {
    return this.session.horizon ?? this.problem.document.horizon;
  }

  /** Fetches what is new, and resolves to whether anything was. Calls take turns. */
  refresh() {
    this.#refreshing = this.#refreshing.catch(() => {}).then(() => this.#fetch());
    return this.#refreshing;
  }

  async #fetch() {
    const session = await this.api.get(this.path);
    const hasSteps = !this.performance || session.k > this.length;
    const isNew = hasSteps || session.run_id !== this.session.run_id;
    if (hasSteps) await this.#fetchSteps();
    this.session = session;
    return isNew;
  }

  /** The report comes first and says how far to read, so that both describe the same steps. */
  async #fetchSteps() {
    const performance = await this.api.get(`${this.path}/performance`);
    const [pages, to] = [[], performance.since + performance.steps - 1];
    const include = estimateGroups(this.problem);
    for (let from = this.length; from !== null && from <= to; from = pages.at(-1).next) {
      pages.push(await this.api.get(`${this.path}/trajectory`, { from, to, include }));
    }
    for (const { next, ...page } of pages) this.#append(page);
    this.performance = performance;
    this.costs =
      this.columns && new Map(this.problem.objectives.map((name) => [name, costCurves(this, name)]));
  }

  #append(page) {
    this.columns = this.columns ? joined(this.columns, page) : page;
    page.k.forEach((k, row) => {
      this.marks[page.status[row]]?.push(k);
      this.marks[page.guarantee[row]]?.push(k);
    });
  }
}

function joined(old, more) {
  if (Array.isArray(old)) return old.concat(more);
  return Object.fromEntries(Object.entries(old).map(([name, part]) => [name, joined(part, more[name])]));
}

/** Calls `refresh` until the page is left, and sooner while it finds news. Failures go to `alert`. */
export async function follow({ signal }, alert, refresh) {
  let pause = PAUSE_MS.moving;
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, pause));
    if (signal.aborted) return;
    pause = PAUSE_MS.resting;
    if (document.hidden) continue;
    try {
      if (await refresh()) pause = PAUSE_MS.moving;
      alert.clear();
    } catch (error) {
      if (!error.isTransient) return alert.show(error);
      if (alert.element.hidden)
        alert.show(new Error(`${error.message}; this page will go on when it is back`));
    }
  }
}
