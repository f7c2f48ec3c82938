// What a session with sensors adds to its charts and to its inspector.
import { swatch } from "../charts/legend.js";
import { h } from "../dom.js";
import { number } from "../format.js";
import { own, valueText } from "../model.js";
import { table } from "../widgets.js";

const DEVIATIONS = 2;

const hasAny = (group) => Object.values(group).some((values) => values.some((value) => value !== null));

/** The line of a state or definition, with its band, its readings and its true values; from back to front. */
export function estimateLines({ columns }, { group, name }, line) {
  const [readings, isWild] = [own(columns.measurements, name), own(columns.rejected, name)];
  const only = (wild) => readings?.map((value, row) => (isWild[row] === wild ? value : null));
  const truth = own(group === "definitions" ? columns.plant_definitions : columns.plant, name);
  const spread = own(columns.std, name)?.map((std) => std * DEVIATIONS);
  const lines = [
    { label: "measured", ink: "measured", dash: "dot", tinted: true, values: only(false) },
    { label: "rejected", ink: "rejected", dash: "cross", values: only(true) },
    { label: "true", ink: "true", alone: true, values: truth },
    { ...line, label: "estimated", spread },
  ];
  return lines.filter(({ values }) => values);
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

/** One step's readings, and what the estimator made of them. */
export function estimateTable(record, { k, state, estimate, measurements, plant }) {
  const { problem, columns } = record;
  const row = (variable, value) => {
    const { group, name, unit } = variable;
    const others = [estimate.std, plant, estimate.biases].map((values) => own(values, name));
    return [
      [
        h("strong", name),
        unit && h("span.unit", unit),
        group === "parameters" && h("span.unit", "parameter"),
      ],
      [
        estimate.rejected.includes(name) && [swatch("cross", "rejected"), " rejected: "],
        number(own(measurements, name)),
      ],
      ...[value, ...others].map((each) => valueText(variable, each)),
    ];
  };
  const parameter = ([name, value]) => row({ group: "parameters", name, magnitude: 0 }, value);
  return table(
    ["Estimate of", ">Measured", ">Estimated", ">Standard deviation", ">True", ">Model error"],
    [
      ...problem.states.map((each) => row(each, state[each.name])),
      ...problem.outputs.map((each) => row(each, columns.definitions[each.name][record.rowOf(k)])),
      ...Object.entries(estimate.parameters).map(parameter),
    ],
  );
}
