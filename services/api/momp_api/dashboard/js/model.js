// A stored problem and its sessions, in the terms that the pages use.
import { assignments, cleaned, number, shortId } from "./format.js";

export const problemName = ({ name }) => name || "Unnamed problem";
export const sessionName = ({ id, name }) => name ?? shortId(id);

/** Users' names include `constructor`, which every object has. */
export const own = (values, name) => (values && Object.hasOwn(values, name) ? values[name] : null);

export const cleanedValue = ({ magnitude }, value) => cleaned(value, magnitude, magnitude);
export const valueText = (variable, value, digits) => number(cleanedValue(variable, value), digits);

const SMALL_UNITS = 0.01;

/** Variables are single numbers: a vector `x` comes as `x[0]`, `x[1]` and so on, each with `vector: "x"`. */
export async function loadProblem(api, id) {
  const { document, elements, equilibrium, terminal, method, warnings } = await api.get(`problems/${id}`);
  const variables = (group) =>
    Object.entries(document[group]).flatMap(([vector, { size, unit = null, ...given }]) =>
      Array.from({ length: size ?? 1 }, (_, index) => {
        const name = size ? `${vector}[${index}]` : vector;
        const its = (bound) => (Array.isArray(bound) ? bound[index] : bound) ?? null;
        const steady = equilibrium?.[name] ?? null;
        const fields = ["min", "max", "integer", "min_on", "min_off"].map((key) => [key, its(given[key])]);
        const reach = Math.max(Math.abs(its(given.min)), Math.abs(its(given.max)));
        const sizes = [reach, its(given.scale), Math.abs(own(elements.initial_state, name))];
        const magnitude = Math.min(1, ...sizes.filter(Boolean));
        return { group, name, vector, unit, steady, magnitude, ...Object.fromEntries(fields) };
      }),
    );
  const states = new Map(variables("states").map((state) => [state.name, state]));
  const inputs = variables("inputs");
  const least = Math.min(...[...states.values(), ...inputs].map(({ magnitude }) => magnitude));
  const sensors = Object.entries(elements.sensors).map(([name, std]) => {
    return { ...(states.get(name) ?? definition(name)), std };
  });
  return {
    id,
    document,
    warnings,
    name: problemName(document),
    terminal: terminal.kind,
    method,
    states: [...states.values()],
    inputs,
    dt: document.dynamics.dt ?? null,
    magnitude: least < SMALL_UNITS ? least ** 2 : 1, // That of its costs, which are mostly squares.
    objectives: document.objectives.map(({ name }) => name),
    parameters: Object.entries(document.parameters ?? {}).map(([name, value]) => ({ name, value })),
    initialState: elements.initial_state,
    sensors,
    outputs: sensors.filter(({ group }) => group === "definitions"),
    estimator: sensors.length ? estimatorOf(document.estimator ?? {}) : null,
    readCsv: (kind, content, query) => api.postAs("text/csv", `problems/${id}/${kind}`, content, query),
  };
}

export function definition(name) {
  const vector = name.replace(/\[\d+\]$/, "");
  return { group: "definitions", name, vector, min: null, max: null, unit: null, magnitude: 0 };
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

export const DESCENTS = { first: "the first cost", all: "all costs", none: "nothing" };

const RULES = {
  keep: () => "keep the trade-off",
  ideal: () => "balanced",
  knee: () => "at the bend",
  min: ({ objective }) => `least ${objective}`,
  weights: ({ weights }) => `weights (${assignments(weights)})`,
  reference: ({ point }) => `nearest to (${assignments(point)})`,
  point: ({ index }) => `point ${index}`,
};

function ruleText(rule) {
  const limited = Object.entries(rule.limits ?? {}).map(([name, limit]) => `, ${name} ≤ ${number(limit)}`);
  return RULES[rule.rule](rule) + (rule.normalize ? " by range" : "") + limited.join("");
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

export function controllerSummary(options, allowanceInForce = null) {
  const allowance = options.descent !== "none" && `allowance ${allowanceText(options, allowanceInForce)}`;
  return [sessionRules(options), allowance].filter(Boolean).join(" · ");
}

export function controllerText(options, allowanceInForce = null) {
  const covers = options.descent === "none" ? "" : ` · guarantee on ${DESCENTS[options.descent]}`;
  return controllerSummary(options, allowanceInForce) + covers;
}
