// A problem's studies: the scenario of a new one, the front of its closed loops, and the earlier ones.
import { fill, h } from "../dom.js";
import { form } from "../forms.js";
import { asId, links, remember } from "../links.js";
import { loadProblem } from "../model.js";
import { action, Alert, card, copyLinkButton, deleteButton, empty, heading } from "../widgets.js";
import { StudyHistory } from "./history.js";
import { StudyPanel } from "./panel.js";
import { ScenarioForm } from "./scenario-form.js";

const ABOUT =
  "A study runs many controllers through the same noise and mismatch, and shows the mean cost per step " +
  "of each closed loop. Lower is better. Start a session from one, try it, and go live.";

export async function studyPage({ api, id, query }) {
  const problem = await loadProblem(api, id);
  const [alert, list, removal] = [new Alert(), h("div"), h("span")];
  const [scenario, panel] = [new ScenarioForm(problem), new StudyPanel(api, problem)];
  const history = new StudyHistory(api, problem);
  const showList = async (shown) => fill(list, await history.list(shown));

  function follow(study) {
    remember(links.studies(id, { study }));
    const remove = deleteButton(api, panel.alert, {
      path: `studies/${study}`,
      question: "Delete this study?",
      consequence: "Sessions that were started from it stay.",
      then: links.studies(id),
    });
    fill(removal, remove);
    panel.alert.guard(async () => {
      await panel.follow(study);
      if (panel.job?.id !== study) return;
      scenario.show(panel.job);
      await showList(study);
    });
  }

  const run = action("button.primary", "Run the study", alert, async () => {
    const study = await api.post("studies", scenario.request);
    await showList(study.id);
    follow(study.id);
    front.scrollIntoView({ block: "nearest" });
  });

  const wanted = asId(query.get("study")) ?? (await api.find("studies", { problem_id: id }, () => true))?.id;
  await showList(wanted);
  if (wanted) {
    const study = await api.get(`studies/${wanted}`);
    if (study.problem_id !== id) throw new Error("that study belongs to another problem");
    scenario.show(study);
    follow(wanted);
  } else panel.clear(empty("No study yet", "Say above how your plant is disturbed, and run the study."));

  const front = card("Best controllers", [panel.tools, removal], panel.element);
  const trail = [[problem.name, links.problem(id)]];
  return [
    heading({ trail, title: "Tune under noise", about: h("p", ABOUT), tools: copyLinkButton(alert) }),
    card("Scenario", null, form(".stack.start", run, scenario.element), alert.element),
    front,
    card("Studies", null, list),
  ];
}
