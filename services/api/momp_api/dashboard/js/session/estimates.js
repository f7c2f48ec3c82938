// What a session with sensors adds to its charts and to its inspector.
import { titleOf, traceLines, VariableFigure } from "../charts/figures.js";
import { swatch } from "../charts/legend.js";
import { h } from "../dom.js";
import { number } from "../format.js";
import { boundsText, byVector } from "../model.js";
import { card, table } from "../widgets.js";

const DEVIATIONS = 2;
const BIASES =
  "A bias is what the estimator adds to a state's equation, or to a measured definition, so that the " +
  "model matches the plant. One that stays away from zero shows where the model is wrong.";

/** The trajectory's groups that these charts need, as `include` takes them; null without sensors. */
export function estimateGroups({ estimator, outputs }) {
  if (!estimator) return null;
  const groups = ["equilibrium", "measurements", "rejected", "std", "biases", "plant"];
  if (outputs.length) groups.push("definitions", "plant_definitions");
  if (estimator.parameters.length) groups.push("parameters");
  return groups.join(",");
}

const own = (group, name) => (Object.hasOwn(group, name) ? group[name] : []);
const hasAny = (group) => Object.values(group).some((values) => values.some((value) => value !== null));

/** A variable's lines for one session, from back to front. */
export function estimateLines({ record: { columns }, ink, label }, { group, name }) {
  const [readings, isWild] = [own(columns.measurements, name), own(columns.rejected, name)];
  const only = (wild) => readings.map((value, k) => (isWild[k] === wild ? value : null));
  const truth = own(group === "definitions" ? columns.plant_definitions : columns.plant, name);
  const spread = own(columns.std, name).map((std) => std * DEVIATIONS);
  const values = columns[group][name];
  const lines = [
    { label: "measured", ink: "measured", dash: "dot", tinted: true, values: only(false) },
    { label: "rejected", ink: "rejected", dash: "cross", values: only(true) },
    { label: "equilibrium", ink: "steady", dash: "dotted", values: own(columns.equilibrium, name) },
    { label: "true", ink: "true", alone: true, values: truth },
    { label: group === "inputs" ? label : "estimated", ink, tinted: true, values, spread },
  ];
  return lines.filter(({ values }) => values.length);
}

export function estimateLegend({ record: { columns }, ink }) {
  return [
    hasAny(columns.measurements) && ["dot", "measured", "measured"],
    Object.values(columns.rejected).some((each) => each.includes(true)) && ["cross", "rejected", "rejected"],
    ["solid", ink, "estimate, or input"],
    ["area", ink, `± ${DEVIATIONS} standard deviations`],
    hasAny(columns.plant) && ["solid", "true", "true, in the simulated plant"],
  ];
}

/** The estimated parameters and the biases, over time. */
export class EstimateFigures {
  #note = h("small", BIASES);

  constructor({ estimator, states, outputs }) {
    const parameters = (estimator?.parameters ?? []).map((parameter) => {
      const { name, min, max } = parameter;
      const figure = new VariableFigure([parameter], name, () => `parameter, ${boundsText(parameter)}`);
      return { group: "parameters", levels: { min, max }, figure };
    });
    const places = (estimator?.offset_free ? [...states, ...outputs] : []).map((v) => ({ ...v, unit: null }));
    const noteOf = ([{ group }]) => `added to its ${group === "states" ? "equation" : "definition"}`;
    const biases = byVector(places).map((variables) => {
      const figure = new VariableFigure(variables, `bias of ${titleOf(variables)}`, noteOf);
      return { group: "biases", levels: { steady: 0 }, figure };
    });
    this.figures = [...parameters, ...biases];
    const figures = this.figures.map(({ figure }) => figure.element);
    this.element = card("Estimated parameters and biases", null, h(".figures", figures), this.#note);
  }

  /** `common` is what all of the page's timelines share. */
  show(traces, common) {
    const labelled = traces.length > 1 ? traces : traces.map((trace) => ({ ...trace, label: "estimated" }));
    for (const { group, levels, figure } of this.figures) {
      const linesOf = ({ name }) => traceLines(labelled, group, name);
      // Not every place that can take a bias gets one.
      const isZero = !figure.variables.flatMap(linesOf).some(({ values }) => values.some(Boolean));
      figure.element.hidden = group === "biases" && isZero;
      figure.show((variable) => ({ ...common, ...levels, lines: linesOf(variable) }));
    }
    const shown = this.figures.filter(({ figure }) => !figure.element.hidden);
    this.element.hidden = !shown.length;
    this.#note.hidden = !shown.some(({ group }) => group === "biases");
  }
}

/** One step's readings, and what the estimator made of them. */
export function estimateTable({ problem, columns }, { k, state, estimate, measurements, plant }) {
  const entry = (values, name) => (values && Object.hasOwn(values, name) ? values[name] : null);
  const row = ({ group, name, unit }, value, truth) => [
    [h("strong", name), unit && h("span.unit", unit), group === "parameters" && h("span.unit", "parameter")],
    [
      estimate.rejected.includes(name) && [swatch("cross", "rejected"), " rejected: "],
      number(entry(measurements, name)),
    ],
    ...[value, entry(estimate.std, name), truth, entry(estimate.biases, name) || null].map((v) => number(v)),
  ];
  return table(
    ["Estimate of", ">Measured", ">Estimated", ">Standard deviation", ">True", ">Bias"],
    [
      ...problem.states.map((each) => row(each, state[each.name], entry(plant, each.name))),
      ...problem.outputs.map((each) =>
        row(each, columns.definitions[each.name][k], columns.plant_definitions[each.name][k]),
      ),
      ...Object.entries(estimate.parameters).map(([name, v]) => row({ group: "parameters", name }, v)),
    ],
  );
}
