// How a session is doing, in badges and words: its plant's health, its guarantee, and its last step.
import { now } from "../api.js";
import { MARKS } from "../charts/legend.js";
import { h } from "../dom.js";
import { ago, count, number, sentence, whole } from "../format.js";
import { badge, warnings } from "../widgets.js";

const HEALTH = {
  nominal: { label: "as modelled", tone: "good", meaning: "it follows the model" },
  noisy: { tone: "good", meaning: "it misses the model's predictions, with no pattern" },
  biased: { tone: "warn", meaning: "it misses to one side, or rests off its set point or outside a bound" },
  diverging: { tone: "bad", meaning: "its misses or costs keep growing" },
};
const SILENT = { steps: 5, seconds: 10 }; // A live session that has waited for both has lost its plant.

export const liveBadge = () => badge("live", "live", "A real plant uses it, so it cannot be simulated.");

export function healthBadge(verdict) {
  const { label = verdict, tone, meaning } = HEALTH[verdict];
  return badge(`plant ${label}`, tone, `${sentence(verdict)}: ${meaning}.`);
}

/** When the last step was. The one before it tells when the next is due. */
export function activity({ live, last_step_at, previous_step_at }) {
  if (!last_step_at) return live ? "waiting for the plant" : "none yet";
  const last = Date.parse(last_step_at);
  const [age, pace] = [(now() - last) / 1000, (last - Date.parse(previous_step_at)) / 1000];
  const isSilent = live && previous_step_at && age > Math.max(SILENT.steps * pace, SILENT.seconds);
  return isSilent ? badge(`silent, ${ago(age)}`, "warn", "The plant has stopped sending steps.") : ago(age);
}

/** Ceilings give way to every disturbance, so the guarantee's badge never stands alone. */
export function certificate({ session, performance: { certified, health } }) {
  let guarantee = badge("guarantee holds", HEALTH[health.verdict].tone);
  if (!certified) guarantee = badge("guarantee lost", "bad");
  if (session.descent === "none") guarantee = badge("no guarantee");
  return h(".row.certificate", healthBadge(health.verdict), guarantee);
}

/** What needs a look: the troubles among the steps in hand, and what the latest step warns of. */
export function troubles({ marks, end }, step) {
  const tally = (kind) =>
    marks[kind].length > 0 && badge(`${count(marks[kind].length, "step")} with ${MARKS[kind].label}`, "warn");
  const texts = step?.k === end - 1 ? stepWarnings(step) : [];
  const latest = texts.length > 0 && badge(`${count(texts.length, "warning")} now`, "warn", texts.join("\n"));
  return [tally("relaxed"), tally("fallback"), latest].filter(Boolean);
}

export function stepWarnings({ violations, warnings }) {
  const broken = ({ constraint, amount }) => `the plan breaks ${constraint} by ${number(amount, 3)}`;
  return [...violations.map(broken), ...warnings];
}

/** What the guarantee is worth. */
export function worth(record) {
  const { session, problem, performance } = record;
  const { steps, since, certified, health, objectives } = performance;
  if (session.descent === "none")
    return "Each step plans afresh within the limits, and nothing is promised about the total cost.";
  if (!certified)
    return (
      "No ceiling on the cost holds at present: a step found no plan that ends where it must. " +
      "The guarantee restarts when one is found; if it does not, see the problem's audit."
    );
  const [name] = problem.objectives;
  const [total, ceiling, raised] = ["total", "ceiling", "raised"].map((figure) =>
    record.cost(name, objectives[name][figure]),
  );
  const span = `In ${count(steps, "step")}${since ? ` since the restart at step ${whole(since)}` : ""}`;
  const fact = `${span}, ${name} has cost ${number(total, 4)}, under a ceiling of ${number(ceiling, 4)}`;
  if (health.verdict === "diverging")
    return `${fact}; but that grows with the costs, so it is worth nothing.`;
  if (!raised) return `${fact}: the first plan's promise stands in full.`;
  const added = `${fact}. Disturbances have added ${number(raised, 3)} to that ceiling`;
  if (health.verdict === "biased") return `${added}, and will go on adding until the model is corrected.`;
  if (raised < 0.1 * Math.abs(ceiling)) return `${added}, so the first plan's promise nearly stands.`;
  return `${added}: the guarantee keeps the controller in check, but cannot limit what they cost.`;
}

/** What the report has seen of the plant, and what to do about it. Plain noise is no cause for alarm. */
export function healthNotice({ performance: { health } }, plant = "The plant") {
  const { tone, meaning } = HEALTH[health.verdict];
  if (!health.findings.length) return null;
  if (tone === "good") {
    const isAlarming = (finding) => /^(no )?sensor /.test(finding); // A stuck one leaves the verdict as it is.
    const remarks = health.findings.filter((each) => !isAlarming(each)).map((each) => `${sentence(each)}.`);
    return [warnings(health.findings.filter(isAlarming)), h("small.health", remarks.join(" "))];
  }
  const verdict = h("p", h("strong", `${plant} is ${health.verdict}:`), ` ${meaning}.`);
  const findings = health.findings.map((finding) => h("p", sentence(finding)));
  return h(`.notice.health.${tone}`, verdict, findings);
}
