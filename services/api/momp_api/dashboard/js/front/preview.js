// One point of a front: its objective values, and the plan behind them.
import { extent } from "../charts/chart.js";
import { VariableFigures } from "../charts/figures.js";
import { fill, h } from "../dom.js";
import { number } from "../format.js";
import { hasDefaults } from "../model.js";
import { badge } from "../widgets.js";

/** An objective's value, and where it lies in the front's range. A blank `note` keeps its line free. */
export function valueBar({ ideal, nadir }, point, name, note) {
  const share = (point.objectives[name] - ideal[name]) / (nadir[name] - ideal[name] || 1);
  return h(
    ".value",
    h("span.name", name),
    h("span.track", { "--share": share, title: `From ${number(ideal[name])} to ${number(nadir[name])}` }),
    h("b", number(point.objectives[name])),
    note && h("small", note),
  );
}

export class PlanPreview {
  #title = h(".row");
  #values = h(".values");
  #extents = new WeakMap();

  constructor(problem, button) {
    this.problem = problem;
    this.figures = new VariableFigures(problem);
    const head = h(".row.spread", this.#title, button);
    this.element = h(".preview.stack", head, this.#values, h(".plans", this.figures.element));
  }

  show(front, point) {
    const { objectives } = this.problem;
    fill(
      this.#title,
      h("h3", `Point ${front.points.indexOf(point)}`),
      !point.allowed && badge("not allowed"),
    );
    fill(
      this.#values,
      objectives.map((name) => this.#value(front, point, name)),
    );
    const [{ plan }, knowsSteady] = [point, hasDefaults(this.problem, front.parameters)];
    this.figures.show((variable) => ({
      lines: [{ label: "plan", ink: "plan", tinted: true, values: plan[variable.group][variable.name] }],
      steady: knowsSteady ? variable.steady : null,
      include: this.#extentsOf(front).get(variable),
    }));
  }

  #value({ ideal, nadir }, point, name) {
    const [first] = this.problem.objectives;
    const range = (objective) => nadir[objective] - ideal[objective] || 1;
    const rate = name === first ? 0 : point.trade_offs[name];
    const matters = rate * range(name) > 1e-6 * range(first);
    const note = matters && `trade-off: ${number(rate, 3)} ${first} per unit`;
    return valueBar({ ideal, nadir }, point, name, name !== first && (note || " "));
  }

  /** All of a front's plans share their axes, so that it is the curves that move with the pointer. */
  #extentsOf(front) {
    if (!this.#extents.has(front)) {
      const over = ({ group, name }) => extent(front.points.flatMap(({ plan }) => extent(plan[group][name])));
      this.#extents.set(front, new Map(this.figures.variables.map((each) => [each, over(each)])));
    }
    return this.#extents.get(front);
  }
}
