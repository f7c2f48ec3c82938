// A problem's page: its front, its sessions, its audit and its model.
import { h } from "../dom.js";
import { links } from "../links.js";
import { loadProblem } from "../model.js";
import { sessionsCard } from "../session-list.js";
import { Alert, copyLinkButton, deleteButton, heading, warnings } from "../widgets.js";
import { Audit } from "./audit.js";
import { modelCard } from "./model-card.js";
import { TradeOff } from "./trade-off.js";

const TUNING = "Compare controllers by what they cost under your noise and mismatch";

export async function problemPage({ api, id, query }) {
  const problem = await loadProblem(api, id);
  const sessions = await sessionsCard(api, "Sessions", id);
  const [alert, tradeOff, audit] = [new Alert(), new TradeOff(api, problem), new Audit(api, problem)];
  // Both are jobs, and the front is the one that the user waits for.
  tradeOff.open(query.get("front")).then(() => audit.open());
  const tools = [
    audit.verdict,
    h("a.button.primary", { href: links.studies(id), title: TUNING }, "Tune under noise"),
    problem.parameters.length > 0 && h("a.button", { href: links.fitToFile(id) }, "Fit parameters"),
    h("a.button", { href: links.editor({ from: id }) }, "Edit a copy"),
    copyLinkButton(alert),
    deleteButton(api, alert, {
      path: `problems/${id}`,
      question: "Delete this problem?",
      consequence: "Its fronts, studies, fits and audits go with it. Its sessions must be deleted first.",
      then: links.home(),
    }),
  ];
  const { description } = problem.document;
  return [
    heading({ title: problem.name, about: description && h("p", description), tools }),
    alert.element,
    warnings(problem.warnings),
    tradeOff.element,
    sessions.element,
    h(".columns", modelCard(problem), audit.element),
  ];
}
