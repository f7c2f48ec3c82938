// Fits parameters to a session's history, and leads to the corrected document.
import { isUnfinished } from "../api.js";
import { fill, h } from "../dom.js";
import { count, number, sentence, shortId } from "../format.js";
import { checkbox, form } from "../forms.js";
import { asId, links, remember } from "../links.js";
import { loadProblem } from "../model.js";
import { action, Alert, card, copyLinkButton, empty, heading, loading, table, warnings } from "../widgets.js";

const MISFIT =
  "The misfit is the root mean square of a sensor's readings less their predictions. " +
  "With a good model it is little more than the sensor's noise.";

export async function fitPage({ api, id, query }) {
  const session = await api.get(`sessions/${id}`);
  const problem = await loadProblem(api, session.problem_id);
  const [alert, result] = [new Alert(), new FitResult(api, problem)];
  const earlier = asId(query.get("fit")) && (await api.get(`fits/${query.get("fit")}`));
  if (earlier && earlier.session_id !== id) throw new Error("that fit belongs to another session");

  const estimated = (problem.estimator?.parameters ?? []).map(({ name }) => name);
  const likely = earlier?.status === "done" ? Object.keys(earlier.parameters) : estimated;
  const boxes = problem.parameters.map(({ name }) => {
    return { name, ...checkbox(name, null, likely.includes(name) || problem.parameters.length === 1) };
  });
  const start = action("button.primary", "Fit", alert, async () => {
    const parameters = boxes.filter(({ input }) => input.checked).map(({ name }) => name);
    if (!parameters.length) throw new Error("tick at least one parameter");
    const fit = await api.post("fits", { problem_id: problem.id, session_id: id, parameters });
    remember(links.fit(id, { fit: fit.id }));
    result.follow(fit.id);
  });
  if (earlier) result.follow(earlier.id);

  const choices = boxes.map(({ element }) => element);
  const trail = [
    [problem.name, links.problem(problem.id)],
    [`Session ${shortId(id)}`, links.session(id)],
  ];
  const about = `Finds the values that best explain this session's ${count(session.k, "step")}.`;
  return [
    heading({ trail, title: "Fit parameters", about: h("p", about), tools: copyLinkButton(alert) }),
    card("Parameters to fit", null, form(".stack.start", start, h(".row.groups", choices)), alert.element),
    result.element,
  ];
}

class FitResult {
  #id = null;
  #alert = new Alert();
  #body = h(".stack", empty("No fit yet", "Tick the parameters that you doubt, and press Fit."));
  #progress = h("progress", { "aria-label": "Progress of the fit", hidden: true });
  #open = h("a.button.primary", { hidden: true }, "Open the corrected document");

  constructor(api, problem) {
    Object.assign(this, { api, problem });
    this.stop = action("button", "Stop", this.#alert, () => api.post(`fits/${this.#id}/cancel`));
    this.stop.hidden = true;
    this.element = card("Result", [this.#progress, this.stop, this.#open], this.#alert.element, this.#body);
  }

  follow(id) {
    this.#id = id;
    this.#open.href = links.editor({ fit: id });
    fill(this.#body, loading("Fitting"));
    this.#alert.guard(async () => {
      for await (const fit of this.api.watch("fits", id)) {
        if (id !== this.#id) return;
        this.#progress.value = fit.progress;
        this.#progress.hidden = this.stop.hidden = !isUnfinished(fit);
        this.#open.hidden = fit.status !== "done";
        if (!isUnfinished(fit)) fill(this.#body, outcome(this.problem, fit));
      }
    });
  }
}

function outcome({ document }, { status, error, parameters, rms, warnings: texts }) {
  if (error) return h(".notice.bad", { role: "alert" }, sentence(error));
  if (status !== "done") return empty("No result", "The fit was stopped.");
  const parameter = ([name, { value, std }]) => [
    h("strong", name),
    number(document.parameters[name]),
    h("strong", number(value)),
    std === null ? "unknown" : number(std, 2),
  ];
  const misfit = (value) => (value === null ? "not finite" : number(value, 3));
  const sensor = ([name, { before, after }]) => [h("strong", name), misfit(before), misfit(after)];
  return [
    warnings(texts),
    h(
      ".columns.wide-left",
      table(
        ["Parameter", ">In the document", ">Fitted", ">Standard error"],
        Object.entries(parameters).map(parameter),
      ),
      table(["Sensor", ">Misfit before", ">Misfit after"], Object.entries(rms).map(sensor)),
    ),
    h("small", MISFIT),
  ];
}
