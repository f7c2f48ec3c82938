// The closed loop of one session, or of several on the same axes.
import { VariableFigures } from "../charts/figures.js";
import { legend, MARKS } from "../charts/legend.js";
import { fill, h } from "../dom.js";
import { checkbox } from "../forms.js";
import { own } from "../model.js";
import { card } from "../widgets.js";
import { Clock } from "./clock.js";
import { CostCard } from "./cost-card.js";
import { estimateLegend, estimateLines } from "./estimates.js";
import { RangeFields } from "./range.js";
import { SignalCard } from "./signal-card.js";
import { columnOf, leftOut, sharedSignals } from "./signals.js";

const BIASES =
  "The estimator adds these so that the model matches the plant. " +
  "One that stays away from zero shows where the model is wrong.";

export class LoopCharts {
  /** The cards of the signals and of the costs. A page may put others between them. */
  signals = h(".stack.cards");
  costs = h(".stack.cards");
  #shown = null;
  #built = null;
  #farBounds = checkbox("Show far bounds", () => this.#draw());
  #legend = h("div");
  #figures = h(".stack");

  /** `onRange([from, to])` fetches and shows those steps, and `onPick(k)` answers a click. */
  constructor({ onRange, onPick = null }) {
    this.onPick = onPick;
    this.range = new RangeFields(onRange);
    const tools = [this.range.element, this.#farBounds.element];
    this.loopCard = card("Closed loop", tools, this.range.alert.element, this.#legend, this.#figures);
  }

  /** `traces` are `[{record, ink, label}]`. `step` is the one whose plan is drawn, and `picked` marks it. */
  show(traces, step = null, picked = null) {
    this.#shown = { traces, step, picked };
    const records = traces.map(({ record }) => record);
    const problems = new Map(records.map(({ problem }) => [problem.id, problem]));
    if (String([...problems.keys()]) !== this.#built) this.#build(records, [...problems.values()]);
    this.#built = String([...problems.keys()]);
    this.clock = new Clock(records);
    this.range.show(records);
    this.#draw();
  }

  #build(records, problems) {
    const { shared, unmatched } = sharedSignals(records);
    const at = (place) => shared.filter((signal) => signal.place === place);
    const named = problems.flatMap(({ objectives }) => objectives);
    const isShared = (name) => problems.length === 1 || named.indexOf(name) < named.lastIndexOf(name);
    const lone = [...unmatched, ...named.filter((name) => !isShared(name))];
    const many = [...new Set(problems.flatMap(leftOut))];
    this.variables = new VariableFigures(at("loop"));
    this.others = new SignalCard("Parameters, definitions and constraints", at("others"));
    this.biases = new SignalCard("Model errors", at("biases"), BIASES);
    this.costCard = new CostCard([...new Set(named.filter(isShared))]);
    fill(
      this.#figures,
      this.variables.element,
      lone.length > 0 && h("small", `Left out, since only one problem has them: ${lone.join(", ")}.`),
      many.length > 0 && h("small", `There are too many ${many.join(" and ")} to draw. The CSV has them.`),
    );
    fill(this.signals, this.loopCard, this.others.element, this.biases.element);
    fill(this.costs, this.costCard.element);
  }

  #draw() {
    const [{ traces, step, picked }, { clock }] = [this.#shown, this];
    const [{ record }, { marks, span }] = [traces[0], clock];
    const common = {
      span,
      marks,
      isTime: clock.isTime,
      picked: picked === null ? null : clock.at(record, picked),
      describe: (x) => clock.describe(x),
      onPick: this.onPick && ((x) => this.onPick(clock.stepAt(x))),
      onZoom: (ends) => this.range.zoom(ends && ends.map((x) => clock.stepAt(x))),
    };
    // Charts with no plan in them keep the same axis as those with one.
    this.ahead = step && clock.ahead(record, step);
    const reaches = step && record.range[1] === null && step.k <= record.shown[1];
    const planned = { ...common, span: [span[0], Math.max(span[1], reaches ? this.ahead.at(-1) : 0)] };
    const viewOf = (signal) => ({ ...planned, ...this.#view(signal) });
    this.variables.show(viewOf);
    this.others.show(viewOf);
    this.biases.show((signal) => ({ ...viewOf(signal), steady: 0 }));

    const inView = (x) => x >= span[0] && x <= span[1];
    const entry = ([kind, { shape, label }]) => marks[kind].some(inView) && [shape, kind, label];
    const marked = Object.entries(MARKS).map(entry);
    this.costCard.show(traces, clock, common, marked);
    const hasSetPoint = traces.some(({ record }) => record.problem.states[0].steady !== null);
    const entries = [
      ...(this.#showsSensors ? estimateLegend(traces[0]) : traces.map((t) => ["solid", t.ink, t.label])),
      Boolean(step?.plan) && ["dashed", "plan", `plan at step ${step.k}`],
      hasSetPoint && ["dotted", "steady", "set point"],
      ["area", "bound", "out of bounds"],
    ];
    fill(this.#legend, legend([...entries, ...marked]));
  }

  /** An overlay has room only for the estimates. */
  get #showsSensors() {
    const [{ record }, ...others] = this.#shown.traces;
    return Boolean(record.problem.estimator) && !others.length;
  }

  #view(signal) {
    const { min, max, magnitude } = signal;
    const lines = this.#shown.traces.flatMap((trace) =>
      this.#lines(trace, signal).map((line) => ({ xs: this.clock.xs(trace.record), ...line })),
    );
    const planned = this.#planned(signal);
    if (planned) lines.push({ ink: "plan", dash: "dashed", tinted: true, xs: this.ahead, ...planned });
    return { lines, min, max, magnitude, include: this.#farBounds.input.checked ? [min, max] : [] };
  }

  /** One session's lines, from back to front. */
  #lines(trace, signal) {
    const [{ record, ink, label }, isAlone] = [trace, this.#shown.traces.length === 1];
    const values = columnOf(record, signal);
    if (!values) return [];
    const { group, name, isEstimated } = record.signals.get(signal.key);
    const held = group === "inputs" || (group === "parameters" && !isEstimated);
    const line = { label, ink, tinted: isAlone, held, values };
    if (isAlone && (isEstimated || group === "biases")) line.label = "estimated";
    if (signal.place !== "loop") return [line];
    const aims = own(
      record.columns[group === "definitions" ? "equilibrium_definitions" : "equilibrium"],
      name,
    );
    const aim = {
      label: "set point",
      ink: isAlone ? "steady" : ink,
      dash: "dotted",
      held: true,
      values: aims,
    };
    const lines = this.#showsSensors && group !== "inputs" ? estimateLines(record, signal, line) : [line];
    return aims?.some((value) => value !== null) ? [...lines, aim] : lines;
  }

  /** What the inspected step expected of a signal. */
  #planned({ group, name }) {
    const { step } = this.#shown;
    const values = group === "parameters" ? own(step?.parameters, name) : own(step?.plan?.[group], name);
    const label = group === "parameters" ? "forecast" : "plan";
    return Array.isArray(values) && { label, values, held: group !== "states" };
  }
}
