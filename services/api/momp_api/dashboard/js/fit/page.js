// Fits parameters to a session's history or to a record in CSV, and leads to the corrected document.
import { isUnfinished } from "../api.js";
import { CsvField } from "../csv-field.js";
import { fill, h } from "../dom.js";
import { cleaned, count, number, sentence } from "../format.js";
import { checkbox, field, form, select } from "../forms.js";
import { asId, links, remember } from "../links.js";
import { loadProblem, sessionName } from "../model.js";
import { action, Alert, card, copyLinkButton, empty, heading, loading, table, warnings } from "../widgets.js";

const MISFIT =
  "The misfit is the root mean square of a sensor's readings less their predictions. " +
  "With a good model it is little more than the sensor's noise.";

const RECORD =
  "A row for each sample, with what was measured then and the input that was applied from then on.";

export async function sessionFitPage({ api, id, query }) {
  const session = await api.get(`sessions/${id}`);
  return fitPage({ api, id: session.problem_id, query, session });
}

export async function fitPage({ api, id, query, session = null }) {
  const problem = await loadProblem(api, id);
  const [alert, result, source] = [new Alert(), new FitResult(api, problem), new Source(problem, session)];
  const earlier = asId(query.get("fit")) && (await api.get(`fits/${query.get("fit")}`));
  if (earlier && earlier.problem_id !== id) throw new Error("that fit belongs to another problem");

  const estimated = (problem.estimator?.parameters ?? []).map(({ name }) => name);
  const likely = earlier?.status === "done" ? Object.keys(earlier.parameters) : estimated;
  const boxes = problem.parameters.map(({ name }) => {
    return { name, ...checkbox(name, null, likely.includes(name) || problem.parameters.length === 1) };
  });
  const start = action("button.primary", "Fit", alert, async () => {
    const parameters = boxes.filter(({ input }) => input.checked).map(({ name }) => name);
    if (!parameters.length) throw new Error("tick at least one parameter");
    const fit = await api.post("fits", { problem_id: id, parameters, ...(await source.read(parameters)) });
    remember(session ? links.fit(session.id, { fit: fit.id }) : links.fitToFile(id, { fit: fit.id }));
    result.follow(fit.id);
  });
  if (earlier) result.follow(earlier.id);

  const choices = boxes.map(({ element }) => element);
  const trail = [[problem.name, links.problem(id)]];
  if (session) trail.push([sessionName(session), links.session(session.id)]);
  const about = "Finds the parameters' values that best explain what the plant did.";
  return [
    heading({ trail, title: "Fit parameters", about: h("p", about), tools: copyLinkButton(alert) }),
    source.element,
    card("Parameters to fit", null, form(".stack.start", start, h(".row.groups", choices)), alert.element),
    result.element,
  ];
}

/** What the plant did: the steps of a session, or a table. */
class Source {
  #warnings = h(".stack");

  constructor(problem, session) {
    Object.assign(this, { problem, session });
    const measured = problem.estimator ? problem.sensors : problem.states;
    const names = [...problem.inputs, ...measured].map(({ name }) => name);
    this.table = new CsvField(`${["time", ...names].join(",")}\n…`);
    this.file = h(".stack", this.table.element, h("small", RECORD), this.#warnings);
    const steps = session ? session.k - session.first_k : 0;
    this.file.hidden = steps > 0;
    const kinds = [
      ["session", `this session's ${count(steps, "step")}`],
      ["file", "a record in CSV"],
    ];
    const choice = select(kinds, "session", () => (this.file.hidden = choice.value === "session"));
    this.element = card("Data", null, steps > 0 && h(".row.inline", field("Fit to", choice)), this.file);
  }

  /** Its part of the request for a fit. */
  async read(parameters) {
    if (this.file.hidden) return { session_id: this.session.id };
    const read = await this.problem.readCsv("records", this.table.content, {
      estimate: parameters.join(","),
    });
    fill(this.#warnings, warnings(read.warnings));
    return { data: read.data };
  }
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
    std === null ? "unknown" : number(cleaned(std, Math.abs(value), 0), 2),
  ];
  const misfit = (value, size) => (value === null ? "not finite" : number(cleaned(value, size, 0), 3));
  const sensor = ([name, { before, after }]) => [h("strong", name), misfit(before, 0), misfit(after, before)];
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
