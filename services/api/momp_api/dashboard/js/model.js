// A stored problem and its sessions, in the terms that the pages use.
import { assignments, number } from "./format.js";

export const problemName = ({ name }) => name || "Unnamed problem";

export async function loadProblem(api, id) {
  const { document, equilibrium, terminal, warnings } = await api.get(`problems/${id}`);
  const variables = (group) =>
    Object.entries(document[group]).map(([name, { min = null, max = null, unit = null }]) => {
      return { group, name, min, max, unit, steady: equilibrium?.[name] ?? null };
    });
  const states = new Map(variables("states").map((state) => [state.name, state]));
  const sensors = Object.entries(document.sensors ?? {}).map(([name, sensor]) => {
    return { ...(states.get(name) ?? output(document, name)), std: sensor?.std ?? null };
  });
  return {
    id,
    document,
    warnings,
    name: problemName(document),
    terminal: terminal.kind,
    states: [...states.values()],
    inputs: variables("inputs"),
    objectives: document.objectives.map(({ name }) => name),
    parameters: Object.entries(document.parameters ?? {}).map(([name, value]) => ({ name, value })),
    sensors,
    outputs: sensors.filter(({ group }) => group === "definitions"),
    estimator: sensors.length ? estimatorOf(document.estimator ?? {}) : null,
  };
}

/** A definition that is measured. Its equilibrium is known only where a number pins it. */
function output({ equilibrium }, name) {
  const steady = typeof equilibrium?.[name] === "number" ? equilibrium[name] : null;
  return { group: "definitions", name, min: null, max: null, unit: null, steady };
}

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
