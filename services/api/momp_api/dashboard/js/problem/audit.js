// The audit's verdicts on the assumptions that the guarantees rest on.
import { isUnfinished } from "../api.js";
import { fill, h } from "../dom.js";
import { assignments, count, sentence } from "../format.js";
import { explained } from "../terms.js";
import { action, Alert, badge, card, loading } from "../widgets.js";

const TONES = { fails: "bad", unknown: "warn", holds: "good" }; // In the order of showing.
const ASSUMPTIONS = {
  equilibrium: "The plant can rest at the set point",
  best_steady_state: "No other resting point is cheaper",
  controllability: "The inputs can reach the set point",
  stabilisability: "What the inputs cannot move dies away",
  dissipativity: "Settling is cheaper than cycling",
  terminal_conditions: "Plans end where the plant can stay",
  bounded_inputs: "The inputs are bounded",
  integrator: "The integration is accurate",
  detectability: "The sensors see enough",
};

export class Audit {
  /** The outcome in a few words, for the top of the page. */
  verdict = h("button.bare", { hidden: true, onclick: () => this.element.scrollIntoView() });
  #alert = new Alert();
  #body = h(".stack", loading("Checking the assumptions"));

  constructor(api, problem) {
    this.api = api;
    this.subject = { problem_id: problem.id };
    this.again = action("button", "Audit again", this.#alert, () => this.open());
    this.again.hidden = true;
    this.element = card("Audit", this.again, this.#alert.element, this.#body);
  }

  /** A problem never changes, so an earlier audit is as good as a new one. */
  async open() {
    const { api, subject } = this;
    await this.#alert.guard(async () => {
      const known = await api.find("checks", subject, (job) => job.status === "done" || isUnfinished(job));
      const { id } = known ?? (await api.post("checks", subject));
      for await (const check of api.watch("checks", id)) if (!isUnfinished(check)) this.#show(check);
    });
    this.again.hidden = this.#alert.element.hidden;
    if (!this.again.hidden) fill(this.#body);
  }

  #show({ status, error, findings, note }) {
    if (status !== "done") throw new Error(error ?? "the audit was cancelled");
    const [fails, unknown, holds] = Object.keys(TONES).map((kind) =>
      findings.filter((f) => f.verdict === kind),
    );
    fill(this.#body, h("ul.findings", [...fails, ...unknown, ...holds].map(finding)), h("small", note));
    let summary = badge("Audit passed", "good");
    if (unknown.length) summary = badge(`Audit: ${unknown.length} unknown`, "warn");
    if (fails.length) summary = badge(`Audit: ${count(fails.length, "failure")}`, "bad");
    fill(this.verdict, summary).hidden = false;
  }
}

function finding({ assumption, verdict, detail, advice, counterexample }) {
  const term = sentence(assumption.replaceAll("_", " "));
  const text = h(
    "div",
    h("strong", explained(ASSUMPTIONS[assumption] ?? term, term)),
    h("p", sentence(detail)),
    counterexample && h("p", "Counterexample: ", h("code", assignments(counterexample))),
    advice && h("p.advice", sentence(advice)),
  );
  return h("li", badge(verdict, TONES[verdict]), text);
}
