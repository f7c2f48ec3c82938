// All that a session can draw over time: its variables, parameters, definitions, constraints and biases.
import { definition } from "../model.js";

const MOST_CHARTS = 300; // Of one kind. A generated model can have thousands of parameters or definitions.
const SENSOR_GROUPS = ["measurements", "rejected", "std", "biases", "plant", "plant_definitions"];
const OPTIONAL = ["parameters", "definitions", "constraints"];

/** The groups that have too many members to draw. */
export function leftOut({ document, estimator, outputs }) {
  const isNeeded = { parameters: estimator?.parameters.length, definitions: outputs.length };
  return OPTIONAL.filter(
    (group) => Object.keys(document[group] ?? {}).length > MOST_CHARTS && !isNeeded[group],
  );
}

/** The trajectory's groups, as `include` takes them. */
export function groupsOf(problem, without = leftOut(problem)) {
  const optional = OPTIONAL.filter((group) => !without.includes(group));
  const sensed = problem.estimator ? SENSOR_GROUPS : [];
  return ["time", "equilibrium", "equilibrium_definitions", ...optional, ...sensed];
}

/** By `key`, under which sessions of different problems find what they have in common.
 * `place` is where on the page it is drawn: with the "loop", with the "others", or with the "biases". */
export function signalsOf(problem, columns) {
  const { states, outputs, inputs, estimator, magnitude } = problem;
  const names = (group) => Object.keys(columns[group] ?? {});
  const estimated = new Map(estimator?.parameters.map((each) => [each.name, each]));
  const parameter = (name) => {
    const estimate = estimated.has(name) && { ...estimated.get(name), isEstimated: true };
    return { ...definition(name), group: "parameters", ...estimate };
  };
  const constraint = (name) => {
    const vector = name.replace(/ \[\d+\]$/, "");
    return {
      ...definition(name),
      group: "constraints",
      key: `constraint ${name}`,
      vector,
      min: 0,
      magnitude,
    };
  };
  const biased = new Map([...states, ...outputs].map((each) => [each.name, each]));
  const bias = (name) => {
    const { group: of, magnitude } = biased.get(name);
    return { ...definition(name), group: "biases", key: `bias ${name}`, of, magnitude };
  };
  const pinned = columns.definitions ? names("equilibrium_definitions").map(definition) : [];
  const places = {
    loop: [...states, ...outputs, ...pinned, ...inputs],
    others: [
      ...names("parameters").map(parameter),
      ...names("definitions").map(definition),
      ...names("constraints").map(constraint),
    ],
    biases: names("biases").map(bias),
  };
  const signals = new Map();
  for (const [place, members] of Object.entries(places)) {
    for (const signal of members) {
      const { key = signal.name } = signal;
      if (!signals.has(key)) signals.set(key, { ...signal, key, place });
    }
  }
  return signals;
}

/** A signal's column in one session, if it has that signal. A constraint's is its margin. */
export function columnOf({ signals, columns }, { key }) {
  const { group, name } = signals.get(key) ?? {};
  const values = columns[group]?.[name];
  return group === "constraints" ? values.map((excess) => excess && -excess) : values;
}

/** The signals that at least two of the sessions' problems have, and the names of the rest. */
export function sharedSignals(records) {
  const distinct = [...new Map(records.map((record) => [record.problem.id, record.signals])).values()];
  const [shared, unmatched] = [[], new Set()];
  for (const key of new Set(distinct.flatMap((signals) => [...signals.keys()]))) {
    const all = distinct.flatMap((signals) => signals.get(key) ?? []);
    const common = (field) => (all.every((each) => each[field] === all[0][field]) ? all[0][field] : null);
    const unit = [...new Set(all.map((each) => each.unit).filter(Boolean))].join(" or ");
    if (all.length > 1 || distinct.length === 1)
      shared.push({ ...all[0], min: common("min"), max: common("max"), unit: unit || null });
    else if (all[0].place !== "biases") unmatched.add(all[0].vector);
  }
  return { shared, unmatched: [...unmatched] };
}
