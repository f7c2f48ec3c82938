// The closed loop of one session, or of several on the same axes.
import { figure, traceLines, VariableFigures } from "../charts/figures.js";
import { legend, MARKS } from "../charts/legend.js";
import { fill, h } from "../dom.js";
import { checkbox, field, numberInput } from "../forms.js";
import { hasDefaults } from "../model.js";
import { card } from "../widgets.js";
import { perStep } from "./costs.js";
import { EstimateFigures, estimateLegend, estimateLines } from "./estimates.js";

export class LoopCharts {
  #shown = null;
  #from = numberInput(null, "0");
  #to = numberInput(null, "end");
  #wholeRange = checkbox("Show far bounds", () => this.#draw());
  #legends = { variables: h("div"), costs: h("div") };

  constructor(problem, onPick = null) {
    Object.assign(this, { problem, onPick });
    this.variables = new VariableFigures(problem, problem.outputs);
    this.estimates = new EstimateFigures(problem);
    this.estimateCard = problem.estimator && this.estimates.element;
    this.costs = problem.objectives.map((name) => {
      return { name, total: figure(name, null, "total cost"), average: figure(name, null, "average cost") };
    });
    const range = h(
      ".row.inline",
      { oninput: () => this.#draw() },
      field("Steps", this.#from),
      field("to", this.#to),
    );
    range.title =
      "Or drag across a chart, and double-click to undo. From -100, the last 100 steps stay in view.";
    const costs = ["total", "average"].map((kind) =>
      h(
        ".figures",
        this.costs.map((each) => each[kind].element),
      ),
    );
    this.loopCard = card(
      "Closed loop",
      [this.#wholeRange.element, range],
      this.#legends.variables,
      this.variables.element,
    );
    this.summary = h("div");
    this.costCard = card("Costs and their guarantee", null, this.summary, this.#legends.costs, costs);
  }

  /** `traces` are `[{record, ink, label}]`. `step` is the one whose plan is drawn, and `picked` marks it. */
  show(traces, step = null, picked = null) {
    this.#shown = { traces: traces.filter(({ record }) => record.length), step, picked };
    this.#draw();
  }

  /** An overlay has room only for the estimates. */
  get #showsSensors() {
    return Boolean(this.problem.estimator) && this.#shown.traces.length === 1;
  }

  #zoom(window) {
    [this.#from.value, this.#to.value] = window ?? ["", ""];
    this.#draw();
  }

  #draw() {
    const { traces, step, picked } = this.#shown;
    const marks = Object.fromEntries(
      Object.keys(MARKS).map((kind) => [
        kind,
        traces.flatMap(({ record }) => record.marks[kind]).sort((a, b) => a - b),
      ]),
    );
    const reach = Math.max(1, ...traces.map(({ record }) => record.length));
    const window = [this.#from, this.#to].map(({ value }) => stepNumber(value, reach));
    const common = { marks, picked, window, onPick: this.onPick, onZoom: (window) => this.#zoom(window) };
    // Charts with no plan in them keep the same axis as those with one.
    const planned = { ...common, reach: Math.max(reach, step?.plan ? step.k + traces[0].record.horizon : 0) };
    this.variables.show((variable) => ({ ...planned, ...this.#variableView(variable) }));
    this.estimates.show(traces, { ...planned, marks: {} });
    for (const { name, total, average } of this.costs) {
      const steadies = new Set(traces.map(({ record }) => record.performance.objectives[name].steady));
      const steady = steadies.size === 1 ? [...steadies][0] : null;
      total.chart.show({ ...common, lines: this.#costLines(name, (_curves, curve) => curve) });
      average.chart.show({ ...common, lines: this.#costLines(name, perStep), steady });
    }
    this.#drawLegends(marks);
  }

  #drawLegends(marks) {
    const { traces, step } = this.#shown;
    const isBounded = traces.some(({ record }) => record.session.descent !== "none");
    const hasSteady = this.problem.states[0].steady !== null;
    const named = traces.map(({ ink, label }) => ["solid", ink, label]);
    const marked = Object.entries(MARKS).map(
      ([kind, shape]) => marks[kind].length > 0 && [shape, kind, kind],
    );
    const plan = Boolean(step?.plan) && ["dashed", "plan", `plan at step ${step.k}`];
    const limits =
      traces.length > 1
        ? [["dashed", "muted", "estimate"]]
        : [
            ["solid", "ceiling", "ceiling"],
            ["dashed", "plan", "estimate"],
          ];
    fill(
      this.#legends.variables,
      legend([
        ...(this.#showsSensors ? estimateLegend(traces[0]) : named),
        plan,
        hasSteady && ["dotted", "steady", "equilibrium"],
        ["area", "bound", "out of bounds"],
        ...marked,
      ]),
    );
    fill(
      this.#legends.costs,
      legend([
        ...named,
        ...(isBounded ? limits : []),
        hasSteady && ["dotted", "steady", "at the equilibrium"],
        ...marked,
      ]),
    );
  }

  #variableView(variable) {
    const { traces, step } = this.#shown;
    const { group, name, min, max } = variable;
    const lines = this.#showsSensors ? estimateLines(traces[0], variable) : traceLines(traces, group, name);
    if (step?.plan?.[group])
      lines.push({
        label: "plan",
        ink: "plan",
        dash: "dashed",
        tinted: true,
        start: step.k,
        values: step.plan[group][name],
      });
    return {
      lines,
      steady: this.#steady(variable),
      include: this.#wholeRange.input.checked ? [min, max] : [],
    };
  }

  #steady({ group, name, steady }) {
    const { traces, step } = this.#shown;
    // Biases move all but the pins, so one session's equilibrium is a line over time.
    if (this.#showsSensors) return group === "definitions" ? steady : null;
    if (this.problem.estimator && !this.problem.pins.has(name)) return null;
    const overrides = step ? [step.parameters] : traces.map(({ record }) => record.session.parameters);
    if (overrides.every((each) => hasDefaults(this.problem, each))) return steady;
    // With other parameters, the equilibrium shows only as the place where a plan must end.
    const endsThere = this.problem.terminal === "equilibrium" && step?.plan && step.guarantee !== "none";
    return endsThere && group === "states" ? step.plan.states[name].at(-1) : null;
  }

  /** In an overlay, each session's estimate takes its colour, and the ceilings are left to the table. */
  #costLines(name, scaled) {
    const { traces } = this.#shown;
    return traces.flatMap(({ record, ink, label }) => {
      const curves = record.costs.get(name);
      const line = (kind, style) => ({ label: kind, values: scaled(curves, curves[kind]), ...style });
      const total = line("total", { ink, label });
      if (traces.length > 1) return [total, line("estimate", { ink, dash: "dashed" })];
      return [line("estimate", { ink: "plan", dash: "dashed" }), line("ceiling", { ink: "ceiling" }), total];
    });
  }
}

/** A negative number counts back from the end, so that the view moves along with a live session. */
function stepNumber(text, end) {
  if (!/^-?\d+$/.test(text.trim())) return null;
  return Number(text) < 0 ? Math.max(0, end + Number(text)) : Number(text);
}
