// A problem at a glance.
import { extent } from "../charts/chart.js";
import { h } from "../dom.js";
import { count, number } from "../format.js";
import { boundsText, byVector, cleanedValue, valueText } from "../model.js";
import { badge, card, table } from "../widgets.js";

const LONGEST_EXPRESSION = 240;
const SHORT_VECTOR = 6;
const ENDINGS = {
  equilibrium: "plans end at the set point",
  lqr: "plans end near the set point",
  custom: "plans end in your own set",
  none: "plans end anywhere",
};

export function modelCard({ document, states, inputs, terminal, method, sensors, estimator }) {
  const { dynamics, horizon, objectives, constraints = [] } = document;
  const facts = [
    badge(`horizon ${horizon}`),
    badge(ENDINGS[terminal], "plain", `Terminal condition: ${terminal}.`),
    dynamics.ode && badge(`dt = ${number(dynamics.dt)}`),
  ];
  const variables = byVector([...states, ...inputs]).flatMap(variableRows);
  const finals = objectives.some(({ final = null }) => final !== null);
  const objective = ({ name, stage = 0, final }) => [h("strong", name), code(stage), finals && code(final)];
  const constraint = (entry) => [code(entry.expression ?? entry), entry.soft && "soft"];
  const sensor = ({ group, name, vector, std }) => [
    h("strong", name),
    measures(document, group, name, vector),
    std === null ? "automatic" : number(std),
  ];
  const section = (field, headings, cells) => {
    const rows = Object.entries(document[field] ?? {}).map(([name, it]) => [h("strong", name), ...cells(it)]);
    return rows.length > 0 && table(headings, rows);
  };
  return card(
    "Model",
    facts,
    table(["State or input", "Unit", "Bounds", ">Set point"], variables),
    table(["Objective", "Cost per step", finals ? "Cost at the end" : ""], objectives.map(objective)),
    constraints.length > 0 && table(["Constraint", ""], constraints.map(constraint)),
    section("algebraic", ["Algebraic", "Equation"], ({ equation }) => [code(equation)]),
    section("constants", ["Constant", "Size", "Value"], (value) => [sizeOf(value), code(numbers(value))]),
    section("tables", ["Table", "Kind", "Points", "Values"], tableCells),
    method && h("p", h("strong", `Method ${method.kind}: `), `${method.reason}.`),
    estimator && table(["Sensor", "Measures", ">Noise (std)"], sensors.map(sensor)),
    estimator && estimatorText(estimator),
  );
}

/** A long vector takes one row, unless its elements' bounds differ. */
function variableRows(variables) {
  const row = (name, first, steady) => [h("strong", name), first.unit, valuesText(first), steady];
  if (variables.length <= SHORT_VECTOR || new Set(variables.map(valuesText)).size > 1)
    return variables.map((each) => row(each.name, each, valueText(each, each.steady)));
  const [first] = variables;
  const steady =
    first.steady === null ? number(null) : range(variables.map((each) => cleanedValue(each, each.steady)));
  return [row(`${first.vector}[0:${variables.length}]`, first, steady)];
}

function valuesText(variable) {
  const { integer, min_on, min_off } = variable;
  const stays = (state, samples) => samples && `${state} for at least ${count(samples, "sample")}`;
  const parts = [boundsText(variable), integer && "whole", stays("on", min_on), stays("off", min_off)];
  return parts.filter(Boolean).join(", ");
}

function measures({ definitions = {} }, group, name, vector) {
  if (group === "states") return "the state";
  if (!Object.hasOwn(definitions, vector)) return "the algebraic variable";
  return [name !== vector && "an element of ", code(definitions[vector])];
}

function tableCells({ kind = "linear", points, values }) {
  const axes = Array.isArray(points[0]) ? points : [points];
  return [kind, axes.map((axis) => h("div", `${axis.length} from ${range(axis)}`)), range(values.flat())];
}

const range = (values) => [...new Set(extent(values).map((value) => number(value)))].join(" to ");
const numbers = (value) => (Array.isArray(value) ? value.map(numbers) : number(value));
const sizeOf = (value) => [value.length, value[0]?.length].filter(Boolean).join("\u00a0×\u00a0");

/** YAML makes a list of an expression like [a, b]. */
const joined = (value) => (Array.isArray(value) ? `[${value.map(joined).join(", ")}]` : String(value));
const code = (value = null) => (value === null ? "–" : h("code", abridged(joined(value))));

function estimatorText({ kind, window, offset_free, parameters }) {
  const names = parameters.map(({ name }) => name).join(", ");
  const parts = [
    kind === "mhe" ? "moving horizon" : "extended Kalman filter",
    window && `window of ${count(window, "sample")}`,
    offset_free ? "offset-free" : "no biases",
    names && `also estimates ${names}`,
  ];
  return h("p", h("strong", "Estimator: "), parts.filter(Boolean).join(" · "));
}

const abridged = (text) =>
  text.length > LONGEST_EXPRESSION ? `${text.slice(0, LONGEST_EXPRESSION)}…` : text;
