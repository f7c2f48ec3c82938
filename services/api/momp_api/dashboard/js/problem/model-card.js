// A problem at a glance.
import { h } from "../dom.js";
import { count, number } from "../format.js";
import { boundsText } from "../model.js";
import { badge, card, table } from "../widgets.js";

const LONGEST_EXPRESSION = 240;

export function modelCard({ document, states, inputs, terminal, sensors, estimator }) {
  const { dynamics, horizon, objectives } = document;
  const facts = [
    `horizon ${horizon}`,
    `terminal ${terminal}`,
    dynamics.ode && `ODE, dt = ${number(dynamics.dt)}`,
  ];
  const variable = (each) => [h("strong", each.name), each.unit, boundsText(each), number(each.steady)];
  const objective = ({ name, stage }) => [h("strong", name), h("code", abridged(String(stage)))];
  const sensor = ({ group, name, std }) => [
    h("strong", name),
    group === "states" ? "the state" : h("code", abridged(String(document.definitions[name]))),
    std === null ? "automatic" : number(std),
  ];
  return card(
    "Model",
    facts.filter(Boolean).map((fact) => badge(fact)),
    table(["State or input", "Unit", "Bounds", ">Equilibrium"], [...states, ...inputs].map(variable)),
    table(["Objective", "Stage cost"], objectives.map(objective)),
    estimator && table(["Sensor", "Measures", ">Noise (std)"], sensors.map(sensor)),
    estimator && estimatorText(estimator),
  );
}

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
