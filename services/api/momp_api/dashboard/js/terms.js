// The pages' plain labels, and for each the help that names the term of the theory or of the API.
import { h } from "./dom.js";

const HELP = new Map(
  Object.entries({
    "Best trade-offs": "The Pareto front: plans in which no cost can fall unless another one rises.",
    "Best controllers": "The closed-loop Pareto front, of the mean stage costs under your noise.",
    "Guarantee covers":
      "Descent bounds (descent): each plan may cost no more than the rest of the one before it.",
    "Allowance under noise":
      "Allowance: how many times its least the first cost may be under disturbances, so that the others " +
      "can gain. A number from 1, or auto for the price that the first plan accepted.",
    Allowance: "How many times its least the first cost may be under disturbances.",
    "Later steps": "The selection rule: it picks one efficient plan at each step after the first.",
    "Limits on a plan's costs":
      "The selection's limits: upper limits on objectives, each summed over the horizon.",
    "weigh by range": "Normalise: measure each objective by its range on the front.",
    Controller: "The rule for the first plan and for the later ones, and the allowance.",
    Horizon: "N: how many samples a plan looks ahead.",
    "Set point": "The equilibrium: the steady state that plans aim at.",
    "set point": "The equilibrium that each step's plan aimed at.",
    "at the set point": "The stage cost at the equilibrium.",
    "Cost per step": "The stage cost.",
    "Cost at the end": "The final cost, on the state at stage N.",
    "Whole plan": "The objective's value: its stage costs summed over the horizon.",
    "Most allowed": "The descent bound: what the whole plan may cost at this step.",
    "Added by disturbances": "Raised: by how much the descent bounds had to give way.",
    Total: "The sum of the stage costs since the guarantee last started.",
    Ceiling: "What the total is guaranteed not to exceed.",
    ceiling: "What the total is guaranteed not to exceed.",
    Foreseen: "The performance estimate: the bound that the first plan gave, plus the raises.",
    foreseen: "The performance estimate: the bound that the first plan gave, plus the raises.",
    "At the set point": "The stage cost at the equilibrium, which the average approaches.",
    "guarantee holds": "Certified: each total has stayed under its ceiling at every step.",
    "guarantee lost": "Not certified: a step had no admissible plan, or the terminal condition is false.",
    "no guarantee": "Descent none: no bound carries over from one step to the next.",
    "backup plan": "Fallback: no verified solution came in time, so the comparison plan was applied.",
    "limits relaxed": "Relaxed: the plan gives up the terminal condition or a constraint.",
    restart: "The plan was chosen with no descent bounds, and the costs count afresh.",
    "missed samples": "Samples passed with no step before this one.",
    best: "Efficient: no other controller is better in one cost and no worse in the rest.",
    beaten: "Dominated: another controller is better in one cost and no worse in the rest.",
    "within the guarantee": "The plans that keep this step's descent bounds.",
    "Noise sequences": "Seeds: each controller runs once with each, and its costs are averaged.",
    Seed: "The same seed gives the same noise.",
    "Limits broken": "Violations: the steps at which the simulated plant broke a bound or a constraint.",
    "Model errors": "Biases: what the estimator adds to an equation or a reading, for offset-free control.",
    "Model error": "The bias that the estimator adds to this equation or reading.",
    Audit: "Checks the assumptions that the guarantee rests on.",
  }),
);

/** A label, with its help if it has any. A finger cannot hover, so a tap shows it too. */
export const explained = (label, title = HELP.get(label)) =>
  title ? h("span.term", { title, tabindex: -1 }, label) : label;
