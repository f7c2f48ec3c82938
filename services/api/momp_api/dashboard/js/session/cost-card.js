// The costs of one session or several against their guarantee, in a table and over time.
import { figure } from "../charts/figures.js";
import { legend, swatch } from "../charts/legend.js";
import { fill, h } from "../dom.js";
import { number } from "../format.js";
import { sessionName } from "../model.js";
import { card, table } from "../widgets.js";
import { perStep } from "./costs.js";

const FIGURES = {
  total: "Total",
  ceiling: "Ceiling",
  raised: "Added by disturbances",
  estimate: "Foreseen",
  average: "Average",
  steady: "At the set point",
};
const PARTIAL = "Up to the first restart, the curves count from the first step that is loaded.";

export class CostCard {
  #table = h("div");
  #legend = h("div");
  #partial = h("small", PARTIAL);

  constructor(objectives) {
    this.figures = objectives.map((name) => {
      return { name, total: figure(name, null, "total cost"), average: figure(name, null, "average cost") };
    });
    const charts = (kind) => this.figures.map((each) => each[kind].element);
    const rows = objectives.length > 1 ? [["total"], ["average"]] : [["total", "average"]];
    const content = [
      this.#table,
      this.#legend,
      rows.map((kinds) => h(".figures", kinds.map(charts))),
      this.#partial,
    ];
    this.element = card("Costs and their guarantee", null, content);
    this.element.hidden = !objectives.length;
  }

  /** `common` is what all of the page's timelines share, and `marked` the legend of its marks. */
  show(traces, clock, common, marked) {
    const having = (name) => traces.filter(({ record }) => record.costs.has(name));
    const magnitude = Math.min(...traces.map(({ record }) => record.problem.magnitude));
    const drawn = new Set();
    for (const { name, total, average } of this.figures) {
      for (const [{ chart }, isAverage] of [
        [total, false],
        [average, true],
      ]) {
        const lines = having(name).flatMap((trace) =>
          costLines(trace, name, clock, isAverage, traces.length),
        );
        chart.show({ ...common, magnitude, lines });
        for (const { label, values } of lines) if (values.some((value) => value !== null)) drawn.add(label);
      }
    }
    const limits = [
      ["solid", "ceiling", "ceiling"],
      ["dashed", traces.length > 1 ? "muted" : "plan", "foreseen"],
      ["dotted", "steady", "at the set point"],
    ];
    const named = traces.map(({ ink, label }) => ["solid", ink, label]);
    fill(this.#legend, legend([...named, ...limits.filter(([, , label]) => drawn.has(label)), ...marked]));
    this.#partial.hidden = !traces.some(({ record }) => [...record.costs.values()][0].isPartial);
    this.#fillTable(traces, having);
  }

  /** Grouped by objective, so that the numbers to compare stand together. */
  #fillTable(traces, having) {
    const accounts = traces.flatMap(({ record }) => Object.values(record.performance.objectives));
    const isBounded = accounts.some(({ ceiling }) => ceiling !== null);
    const isKnown = (key) => (key === "raised" ? isBounded : accounts.some((each) => each[key] !== null));
    const [keys, isMany] = [Object.keys(FIGURES).filter(isKnown), traces.length > 1];
    const row = (name, { record, ink }) => [
      h("strong", name),
      ...(isMany ? [h(".row.name", swatch("solid", ink), sessionName(record.session))] : []),
      ...keys.map((key) => number(record.cost(name, record.performance.objectives[name][key]), 6)),
    ];
    const rows = this.figures.flatMap(({ name }) => having(name).map((trace) => row(name, trace)));
    const headings = ["Objective", ...(isMany ? ["Session"] : []), ...keys.map((key) => `>${FIGURES[key]}`)];
    fill(this.#table, table(headings, rows));
  }
}

/** In an overlay, what is foreseen takes its session's colour, and the ceilings are left to the table. */
function costLines({ record, ink, label }, name, clock, isAverage, sessions) {
  const [curves, xs] = [record.costs.get(name), clock.xs(record)];
  const line = (kind, style) => ({
    xs,
    values: isAverage ? perStep(curves, curves[kind]) : curves[kind],
    ...style,
  });
  const foreseen = line("estimate", { label: "foreseen", ink: sessions > 1 ? ink : "plan", dash: "dashed" });
  const total = line("total", { label, ink });
  if (sessions > 1) return [total, foreseen];
  const steady = { label: "at the set point", ink: "steady", dash: "dotted", xs, values: curves.steady };
  // Wider, so that it shows on both sides of a total that rests against it.
  const ceiling = line("ceiling", { label: "ceiling", ink: "ceiling", width: 4 });
  return [...(isAverage ? [steady] : []), ceiling, foreseen, total];
}
