// The performance report: its table, its certificate, and what that is worth.
import { h } from "../dom.js";
import { number, sentence } from "../format.js";
import { badge } from "../widgets.js";

const FIGURES = ["total", "ceiling", "raised", "estimate", "average", "steady"];
const HEALTH = {
  nominal: { tone: "good", meaning: "it follows the model" },
  noisy: { tone: "plain", meaning: "it misses the model's predictions, with no pattern" },
  biased: { tone: "warn", meaning: "it misses to one side, or rests off its set point or outside a bound" },
  diverging: { tone: "bad", meaning: "its misses or costs keep growing" },
};

export const ACCOUNT_HEADINGS = [
  "Objective",
  ">Total",
  ">Ceiling",
  ">Raised by",
  ">Estimate",
  ">Average",
  ">At equilibrium",
];

export function accountRows({ problem, performance }) {
  const figures = (account) => FIGURES.map((figure) => number(account[figure], 6));
  return problem.objectives.map((name) => [h("strong", name), ...figures(performance.objectives[name])]);
}

/** Ceilings give way to every disturbance, so the certificate never stands alone. */
export function certificate(record) {
  if (!record.length) return badge(record.session.descent === "none" ? "no guarantee" : "no steps yet");
  const { health, objectives } = record.performance;
  const tone = health.verdict === "noisy" ? "good" : HEALTH[health.verdict].tone;
  const raises = Object.entries(objectives)
    .filter(([, { raised }]) => raised > 0)
    .map(([name, { raised }]) => `${name} by ${number(raised, 3)}`);
  const raised = raises.length > 0 && h("small", `ceiling raised: ${raises.join(", ")}`);
  return h(".row.certificate", guarantee(record, tone), healthBadge(health.verdict), raised);
}

export function healthBadge(verdict) {
  const { tone, meaning } = HEALTH[verdict];
  return Object.assign(badge(`plant ${verdict}`, tone), { title: sentence(meaning) });
}

function guarantee({ session, performance }, tone) {
  if (session.descent === "none") return badge("no guarantee");
  if (!performance.certified) return badge("not certified", "bad");
  return badge(performance.since ? `certified since step ${performance.since}` : "certified", tone);
}

/** What the report has seen of the plant, and what to do about it. */
export function healthNotice({ performance: { health } }, plant = "The plant") {
  const { tone, meaning } = HEALTH[health.verdict];
  const findings = health.findings.map((finding) => h("p", sentence(finding)));
  const verdict = h("p", h("strong", `${plant} is ${health.verdict}:`), ` ${meaning}.`);
  return findings.length > 0 && h(`.notice.health.${tone}`, verdict, findings);
}
