// Sessions by name, with the live ones first, to open or to tick for a comparison.
import { SERIES } from "./charts/pen.js";
import { fill, h } from "./dom.js";
import { follow } from "./follow.js";
import { moment, whole } from "./format.js";
import { go, links } from "./links.js";
import { controllerSummary, problemName, sessionName } from "./model.js";
import { activity, healthBadge, liveBadge } from "./session/status.js";
import { action, Alert, card, empty, table } from "./widgets.js";

const PAGE = 10;
const MOST = 1000; // That the service lists at once.
const PAUSE_MS = 3000;

export class SessionList {
  ticked = new Set();
  /** Sessions to list even if they are too old for the page. */
  pinned = [];
  #limit = PAGE;
  #problems = new Map();
  #cells = new Map();
  #drawn = null;
  #table = h("div");

  /** With a `problemId`, only its sessions. `onTick(session, box)` takes over the ticking. */
  constructor(api, { problemId = null, onTick = null } = {}) {
    Object.assign(this, { api, problemId, onTick });
    const alert = new Alert();
    this.more = action("button.more", "Show more", alert, () => {
      this.#limit = Math.min(2 * this.#limit, MOST);
      return this.refresh();
    });
    this.element = h(".stack.sessions", this.#table, alert.element, this.more);
  }

  async refresh() {
    const list = (live, limit) => this.api.get("sessions", { problem_id: this.problemId, live, limit });
    const [live, others] = await Promise.all([list(true, MOST), list(false, this.#limit)]);
    const listed = new Map([...live.items, ...others.items].map((session) => [session.id, session]));
    this.sessions = [...listed.values(), ...this.pinned.filter(({ id }) => !listed.has(id))];
    if (!this.problemId) await this.#nameProblems();
    this.more.hidden = !others.next || this.#limit === MOST;
    // Rows are built anew only if they must be, since that takes the focus and the scrolling away.
    const rows = JSON.stringify(this.sessions.map(({ id, name, live }) => [id, name, live]));
    if (rows !== this.#drawn) this.#build();
    this.#drawn = rows;
    for (const session of this.sessions) this.#update(session);
  }

  /** Puts `keyOf(id)` beside each session's name. */
  showKeys(keyOf) {
    for (const [id, { key }] of this.#cells) fill(key, keyOf(id));
  }

  /** From the list, since a problem by itself comes with its whole document. */
  async #nameProblems() {
    const isKnown = () => this.sessions.every(({ problem_id }) => this.#problems.has(problem_id));
    if (isKnown()) return;
    for await (const problem of this.api.items("problems")) {
      this.#problems.set(problem.id, problemName(problem));
      if (isKnown()) break;
    }
  }

  #build() {
    const headings = ["Session", "Health", "Last step", ">Steps", !this.problemId && "Problem", "Controller"];
    const rows = this.sessions.map((session) => this.#row(session));
    const nothing = empty("No sessions yet", "Start one from a problem's trade-offs, or from a study.");
    fill(this.#table, rows.length ? table(headings.filter(Boolean), rows) : nothing);
  }

  #row(session) {
    const { id, live, problem_id } = session;
    const tick = () => (box.checked ? this.ticked.add(id) : this.ticked.delete(id));
    const onchange = this.onTick ? () => this.onTick(session, box) : tick;
    const label = `Compare ${sessionName(session)}`;
    const box = h("input", { type: "checkbox", checked: this.ticked.has(id), "aria-label": label, onchange });
    const cells = { key: h("span"), health: h("span"), last: h("span.together"), steps: h("span") };
    this.#cells.set(id, cells);
    const link = h("a", { href: links.session(id) }, sessionName(session));
    const name = h(".row.name", box, link, live && liveBadge(), cells.key);
    const problem = this.problemId ? [] : [this.#problems.get(problem_id)];
    return [name, cells.health, cells.last, cells.steps, ...problem, h(".rules", controllerSummary(session))];
  }

  #update(session) {
    const { id, k, first_k, verdict, last_step_at, run_id } = session;
    const { health, last, steps } = this.#cells.get(id);
    fill(health, k > first_k ? healthBadge(verdict) : "–");
    fill(last, run_id ? "running" : activity(session)).title = last_step_at ? moment(last_step_at) : "";
    fill(steps, whole(k - first_k));
  }
}

/** The list in a card that keeps itself up to date. */
export async function sessionsCard(api, title, problemId = null) {
  const [list, alert, connection] = [new SessionList(api, { problemId }), new Alert(), new Alert()];
  const compare = action("button", "Compare", alert, () => {
    const ticked = list.sessions.map(({ id }) => id).filter((id) => list.ticked.has(id));
    if (!ticked.length || ticked.length > SERIES) throw new Error(`tick up to ${SERIES} sessions to compare`);
    go(links.comparison(ticked));
  });
  async function refresh() {
    await list.refresh();
    compare.hidden = !list.sessions.length;
  }
  await refresh();
  follow(api, connection, refresh, PAUSE_MS);
  const element = card(title, compare, connection.element, alert.element, list.element);
  return { element, isEmpty: !list.sessions.length };
}
