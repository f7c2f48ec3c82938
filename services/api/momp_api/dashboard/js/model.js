// A stored problem and its sessions, in the terms that the pages use.
import { assignments, number } from "./format.js";

export const problemName = ({ name }) => name || "Unnamed problem";

/** Variables are single numbers: a vector `x` comes as `x[0]`, `x[1]` and so on, each with `vector: "x"`. */
export async function loadProblem(api, id) {
  const { document, elements, equilibrium, terminal, method, warnings } = await api.get(`problems/${id}`);
  const variables = (group) =>
    Object.entries(document[group]).flatMap(([vector, { size, unit = null, ...given }]) =>
      Array.from({ length: size ?? 1 }, (_, index) => {
        const name = size ? `${vector}[${index}]` : vector;
        const own = (bound) => (Array.isArray(bound) ? bound[index] : bound) ?? null;
        const steady = equilibrium?.[name] ?? null;
        const fields = ["min", "max", "integer", "min_on", "min_off"].map((key) => [key, own(given[key])]);
        return { group, name, vector, unit, steady, ...Object.fromEntries(fields) };
      }),
    );
  const states = new Map(variables("states").map((state) => [state.name, state]));
  const pins = new Map(Object.entries(elements.pins));
  const sensors = Object.entries(elements.sensors).map(([name, std]) => {
    return { ...(states.get(name) ?? output(name, pins.get(name))), std };
  });
  return {
    id,
    document,
    warnings,
    name: problemName(document),
    terminal: terminal.kind,
    method,
    states: [...states.values()],
    inputs: variables("inputs"),
    objectives: document.objectives.map(({ name }) => name),
    parameters: Object.entries(document.parameters ?? {}).map(([name, value]) => ({ name, value })),
    pins,
    initialState: elements.initial_state,
    sensors,
    outputs: sensors.filter(({ group }) => group === "definitions"),
    estimator: sensors.length ? estimatorOf(document.estimator ?? {}) : null,
  };
}

/** A definition that is measured. Its equilibrium is known only where a number pins it. */
function output(name, steady = null) {
  return { group: "definitions", name, vector: name.split("[")[0], min: null, max: null, unit: null, steady };
}

/** Lists of variables: a vector's elements together, and each other one alone. */
export function byVector(variables) {
  const groups = new Map(variables.map(({ name, vector = name }) => [vector, []]));
  for (const each of variables) groups.get(each.vector ?? each.name).push(each);
  return [...groups.values()];
}

export const haveSameBounds = ([first, ...others]) =>
  others.every(({ min, max }) => min === first.min && max === first.max);

function estimatorOf({ kind = "ekf", window = null, offset_free = true, parameters = {} }) {
  const estimated = Object.entries(parameters).map(([name, given]) => {
    return { name, min: given?.min ?? null, max: given?.max ?? null };
  });
  return { kind, window, offset_free, parameters: estimated };
}

/** The stored equilibrium is that of the default parameters, so it says nothing about other values. */
export function hasDefaults(problem, overrides) {
  const isDefault = ({ name, value }) =>
    !Object.hasOwn(overrides, name) || [overrides[name]].flat().every((each) => each === value);
  return problem.parameters.every(isDefault);
}

export function boundsText({ min, max }) {
  if (min === null) return max === null ? "unbounded" : `at most ${number(max)}`;
  return max === null ? `at least ${number(min)}` : `${number(min)} to ${number(max)}`;
}

export const DESCENTS = { first: "first objective", all: "all objectives", none: "none" };

export function ruleText({ rule, objective, weights, point, index, normalize, limits }) {
  const values = weights ?? point;
  const detail = objective ?? (values ? `(${assignments(values)})` : index);
  const limited = Object.entries(limits ?? {}).map(([name, limit]) => `, ${name} ≤ ${number(limit)}`);
  return `${rule} ${detail ?? ""}`.trim() + (normalize ? ", normalised" : "") + limited.join("");
}

/** `inForce` is what `auto` has come to. */
export function allowanceText({ allowance, descent }, inForce = null) {
  if (descent === "none") return "–";
  if (allowance !== "auto") return number(allowance, 3);
  return inForce === null ? "auto" : `auto (${number(inForce, 3)})`;
}

export function sessionRules({ first, selection }) {
  const implied = selection.rule === "keep" ? { ...selection, rule: "ideal", normalize: true } : selection;
  const [opening, later] = [ruleText(first ?? implied), ruleText(selection)];
  return opening === later ? later : `${opening}, then ${later}`;
}

export function controllerText(options, allowanceInForce = null) {
  const parts = [`Rule: ${sessionRules(options)}`, `descent bounds: ${DESCENTS[options.descent]}`];
  if (options.descent !== "none") parts.push(`allowance ${allowanceText(options, allowanceInForce)}`);
  return parts.join(" · ");
}
