// One point of a front: its objective values, and the plan behind them.
import { extent, largest } from "../charts/chart.js";
import { VariableFigures } from "../charts/figures.js";
import { fill, h } from "../dom.js";
import { cleaned, number } from "../format.js";
import { hasDefaults } from "../model.js";
import { badge } from "../widgets.js";

/** An objective's value, and where it lies in the front's range. A blank `note` keeps its line free. */
export function valueBar({ ideal, nadir, magnitude }, point, name, note) {
  const shown = (value) => number(cleaned(value, largest([ideal[name], nadir[name]]), magnitude));
  const share = (point.objectives[name] - ideal[name]) / (nadir[name] - ideal[name] || 1);
  return h(
    ".value",
    h("span.name", name),
    h("span.track", { "--share": share, title: `From ${shown(ideal[name])} to ${shown(nadir[name])}` }),
    h("b", shown(point.objectives[name])),
    note && h("small", note),
  );
}

export class PlanPreview {
  #title = h(".row");
  #values = h(".values");
  #extents = new WeakMap();

  constructor(problem, button) {
    this.problem = problem;
    this.figures = new VariableFigures([...problem.states, ...problem.inputs]);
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
    const { dt } = this.problem;
    const xs = Array.from({ length: front.horizon + 1 }, (_, stage) => stage * (dt ?? 1));
    const describe = (x) => [`${dt ? "time" : "step"} ${number(x)}`];
    this.figures.show((variable) => {
      const { group, name, min, max, magnitude, steady } = variable;
      const values = plan[group][name];
      return {
        lines: [{ label: "plan", ink: "plan", tinted: true, held: group === "inputs", xs, values }],
        ...{ span: [0, xs.at(-1)], isTime: dt !== null, describe, min, max, magnitude },
        steady: knowsSteady ? steady : null,
        include: this.#extentsOf(front).get(variable),
      };
    });
  }

  #value({ ideal, nadir }, point, name) {
    const [first] = this.problem.objectives;
    const range = (objective) => nadir[objective] - ideal[objective] || 1;
    const rate = name === first ? 0 : point.trade_offs[name];
    const matters = rate * range(name) > 1e-6 * range(first);
    const note = matters && `each unit saved adds ${number(rate, 3)} to ${first}`;
    const { magnitude } = this.problem;
    return valueBar({ ideal, nadir, magnitude }, point, name, name !== first && (note || " "));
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
