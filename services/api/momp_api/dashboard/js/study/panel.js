// A study's job from start to end: its controllers as they come, in charts and in a table.
import { largest } from "../charts/chart.js";
import { fill, h } from "../dom.js";
import { assignments, cleaned, count, number, whole } from "../format.js";
import { valueBar } from "../front/preview.js";
import { JobPanel } from "../job-panel.js";
import { go, links } from "../links.js";
import { allowanceText, controllerText, sessionRules } from "../model.js";
import { healthBadge } from "../session/status.js";
import { action, badge, disclosure, table } from "../widgets.js";
import { StudyPicture } from "./picture.js";

const TRUE_COSTS =
  "The controllers are ranked by the costs of their estimates. The true costs are those of the " +
  "simulated plant's own states, which a real plant would not tell.";

export class StudyPanel extends JobPanel {
  #title = h("h3");
  #about = h(".stack");
  #options = h("pre");
  #table = h("div");
  #failures = h(".stack");
  #drawn = null;

  constructor(api, problem) {
    super(api, { collection: "studies", noun: "study", waiting: "Running the first closed loops" });
    this.problem = problem;
    const start = action("button.primary", "Start a session here", this.alert, () =>
      this.#start(this.picture.current),
    );
    this.picture = new StudyPicture(problem, {
      onPreview: (point) => this.#preview(point),
      onChoose: () => start.click(),
    });
    const request = disclosure("Open it from your own program", this.#options);
    const preview = h(".preview.stack", h(".row.spread", this.#title, start), this.#about, request);
    this.body.append(h(".columns.wide-left", this.picture.element, preview), this.#table);
    this.element.append(this.#failures);
  }

  show(study) {
    super.show(study);
    const line = ({ options, error }) => h("p", h("strong", this.#described(options)), ` failed ${error}`);
    fill(this.#failures, study.failures.length > 0 && h(".notice.bad", study.failures.map(line)));
  }

  statusText({ points, steps, seeds }) {
    return [count(points.length, "controller"), count(steps, "step"), count(seeds, "noise sequence")].join(
      " · ",
    );
  }

  draw(study) {
    const shown = `${study.id} ${study.points.length}`; // A point comes when all its loops have ended.
    if (shown === this.#drawn) return;
    this.#drawn = shown;
    this.#fillTable(study);
    this.picture.showStudy(study);
  }

  #fillTable({ points }) {
    const { objectives } = this.problem;
    const focused = this.#table.contains(document.activeElement) && document.activeElement.value;
    const peculiar = peculiarities(points.map(({ options }) => options));
    const known = points.some((point) => point.plant_objectives) ? objectives : [];
    const steady = points.filter(({ verdict }) => verdict !== "diverging");
    const size = (name) => largest(steady.map((point) => point.objectives[name]));
    const cost = (name, value) => number(cleaned(value, size(name), this.problem.magnitude), 4);
    const row = (point, index) => {
      const options = this.#completed(point.options);
      const start = action("button", "Start", this.alert, () => this.#start(point));
      start.value = this.#described(options);
      start.ariaLabel = `Start a session with controller ${index}`;
      const mean = (name) => [cost(name, point.objectives[name]), h("span.unit", spreadText(point, name))];
      const truth = (name) => cost(name, point.plant_objectives?.[name]);
      const costs = [...objectives.map(mean), ...known.map(truth), whole(point.violations)];
      const rules = h(".rules", [sessionRules(options), ...peculiar[index]].join(" · "));
      return [index, ...costs, this.#outcome(point), rules, allowanceText(options), start];
    };
    const costs = [...objectives.map((name) => `>${name}`), ...known.map((name) => `>true ${name}`)];
    const headings = ["No.", ...costs, ">Limits broken", "Outcome", "Controller", ">Allowance", ">Session"];
    fill(this.#table, table(headings, points.map(row)), known.length > 0 && h("small", TRUE_COSTS));
    // New points shift the rows, and the keyboard must not lose its place.
    [...this.#table.querySelectorAll("button")].find(({ value }) => value === focused)?.focus();
  }

  #preview(point) {
    const { index, options, violations } = point;
    const bar = (name) => valueBar(this.picture.range, point, name, spreadText(point, name));
    const broken = `The plant broke a bound or a constraint at ${count(violations, "step")}.`;
    fill(this.#title, `Controller ${index}`);
    fill(
      this.#about,
      h("p", this.#described(options)),
      h(".values", this.problem.objectives.map(bar)),
      point.plant_objectives && h("p", `True costs: ${assignments(point.plant_objectives)}`),
      this.#outcome(point),
      violations > 0 && h(".notice.warn", broken),
    );
    fill(this.#options, `POST /v1/sessions\n${JSON.stringify({ problem_id: this.problem.id, ...options })}`);
    const rows = this.#table.querySelectorAll("tbody tr");
    rows.forEach((row, each) => (row.ariaCurrent = each === index ? "true" : null));
  }

  /** A point's options leave out what is the default. */
  #completed(options) {
    const descent = this.problem.terminal === "none" ? "none" : "first";
    const allowance = this.problem.estimator ? "auto" : 1;
    return { selection: { rule: "ideal" }, allowance, descent, ...options };
  }

  #described(options) {
    return controllerText(this.#completed(options));
  }

  #outcome({ efficient, verdict, certified, options }) {
    const rank = efficient ? badge("best", "good") : verdict !== "diverging" && badge("beaten");
    const isLost = !certified && this.#completed(options).descent !== "none";
    return h(".row.together", rank, healthBadge(verdict), isLost && badge("guarantee lost", "bad"));
  }

  async #start({ options }) {
    const study = this.job.id;
    const session = await this.api.post("sessions", { problem_id: this.problem.id, ...options });
    go(links.session(session.id, { study }));
  }
}

/** For each of the options, what sets them apart from the others besides their rules and allowance. */
function peculiarities(all) {
  const others = all.map(({ first, selection, allowance, ...rest }) => rest);
  const varies = (name) => new Set(others.map((each) => JSON.stringify(each[name]))).size > 1;
  const text = ([name, value]) => (typeof value === "object" ? `its own ${name}` : `${name} ${value}`);
  return others.map((each) =>
    Object.entries(each)
      .filter(([name]) => varies(name))
      .map(text),
  );
}

const spreadText = ({ spread, objectives }, name) =>
  cleaned(spread[name], Math.abs(objectives[name]), 0) > 0 && `± ${number(spread[name], 2)}`;
