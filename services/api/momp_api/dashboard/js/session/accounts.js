// The performance report as a table.
import { h } from "../dom.js";
import { number } from "../format.js";
import { badge } from "../widgets.js";

const FIGURES = ["total", "ceiling", "estimate", "average", "steady"];

export const ACCOUNT_HEADINGS = [
  "Objective",
  ">Total",
  ">Ceiling",
  ">Estimate",
  ">Average",
  ">At equilibrium",
];

export function accountRows({ problem, performance }) {
  const figures = (account) => FIGURES.map((figure) => number(account[figure], 6));
  return problem.objectives.map((name) => [h("strong", name), ...figures(performance.objectives[name])]);
}

export function certificate({ session, performance, length }) {
  if (session.descent === "none") return badge("no guarantee");
  if (!length) return badge("no steps yet");
  if (!performance.certified) return badge("not certified", "bad");
  return badge(performance.since ? `certified since step ${performance.since}` : "certified", "good");
}
