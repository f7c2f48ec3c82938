// A problem at a glance.
import { h } from "../dom.js";
import { number } from "../format.js";
import { boundsText } from "../model.js";
import { badge, card, table } from "../widgets.js";

const LONGEST_EXPRESSION = 240;

export function modelCard({ document, states, inputs, terminal }) {
  const { dynamics, horizon, objectives } = document;
  const facts = [
    `horizon ${horizon}`,
    `terminal ${terminal}`,
    dynamics.ode && `ODE, dt = ${number(dynamics.dt)}`,
  ];
  const variable = (each) => [h("strong", each.name), each.unit, boundsText(each), number(each.steady)];
  const objective = ({ name, stage }) => [h("strong", name), h("code", abridged(String(stage)))];
  return card(
    "Model",
    facts.filter(Boolean).map((fact) => badge(fact)),
    table(["State or input", "Unit", "Bounds", ">Equilibrium"], [...states, ...inputs].map(variable)),
    table(["Objective", "Stage cost"], objectives.map(objective)),
  );
}

const abridged = (text) =>
  text.length > LONGEST_EXPRESSION ? `${text.slice(0, LONGEST_EXPRESSION)}…` : text;
