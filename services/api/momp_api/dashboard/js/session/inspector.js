// One stored step: what was decided, and the front that it was chosen from.
import { MARKS, swatch } from "../charts/legend.js";
import { fill, h } from "../dom.js";
import { number, whole } from "../format.js";
import { checkbox, field, numberInput } from "../forms.js";
import { FrontPanel } from "../front/panel.js";
import { links, remember } from "../links.js";
import { valueText } from "../model.js";
import { action, badge, card, table, warnings } from "../widgets.js";
import { estimateTable } from "./estimates.js";
import { stepWarnings } from "./status.js";

// What a step's status or guarantee is called, its tone, and what it means.
const OUTCOMES = {
  optimal: ["solved", "good"],
  fallback: [MARKS.fallback.label, "warn", "No solution came in time, so the last plan goes on."],
  relaxed: [MARKS.relaxed.label, "bad", "No plan keeps every limit and ends where it must."],
  held: ["guarantee held", "good"],
  raised: ["ceiling raised", "plain", "A disturbance has added to the cost."],
  restarted: [MARKS.restarted.label, "plain", "The guarantee starts afresh here."],
  none: ["nothing promised", "plain"],
};
const COSTS = {
  stage_costs: "Cost per step",
  objectives: "Whole plan",
  bounds: "Most allowed",
  raised: "Added by disturbances",
};
const SETTLE_MS = 250; // A slider on the move must not queue a job at every step that it passes.

export class Inspector {
  /** The step in view, and its number if the user chose it; otherwise the view follows the latest. */
  step = null;
  picked = null;
  #showsFront = false;
  #timer = null;
  #details = h(".stack");
  #number = numberInput(0);
  #slider = h("input.grow", { type: "range", "aria-label": "Step to inspect" });
  #latest = checkbox("Follow the latest", () => this.pick(this.#latest.input.checked ? null : this.step.k));

  constructor(api, record, query, onChange) {
    Object.assign(this, { api, record, onChange });
    if (/^\d+$/.test(query.get("k")) && record.length) this.picked = this.#inRange(Number(query.get("k")));
    this.#showsFront = this.picked !== null && query.has("front");
    this.panel = new FrontPanel(api, record.problem);
    this.panel.clear(null);
    this.#slider.addEventListener("input", () => this.pick(this.#slider.valueAsNumber));
    this.#number.addEventListener("change", () => this.pick(Number.parseInt(this.#number.value, 10) || 0));
    this.jumps = Object.keys(MARKS).map((kind) => this.#jumpButton(kind));
    this.toggle = action("button", "", this.panel.alert, () => {
      this.#showsFront = !this.#showsFront;
      return this.pick(this.step.k);
    });
    this.element = card(
      "One step",
      this.jumps.map(({ button }) => button),
      h(".row.inline", field("Step", this.#number), this.#slider, this.#latest.element),
      this.#details,
      h(".row.spread", this.toggle, h(".row", this.panel.tools)),
      this.panel.element,
    );
  }

  async pick(k) {
    this.picked = k === null ? null : this.#inRange(k);
    this.#showsFront &&= k !== null;
    remember(
      links.session(this.record.session.id, { k: this.picked, front: this.#showsFront ? "shown" : null }),
    );
    this.step = this.step && { ...this.step, isStale: true };
    await this.panel.alert.guard(() => this.update());
    this.onChange();
  }

  /** Fetches the step that is wanted, unless it is the one in view. */
  async update() {
    const wanted = () => this.picked ?? this.record.end - 1;
    const k = wanted();
    if (!this.record.length) return;
    this.#showControls(k);
    if (this.step?.k === k && !this.step.isStale) return;
    const step = await this.api.get(`${this.record.path}/steps/${k}`);
    if (k !== wanted()) return;
    this.step = step;
    const estimate = step.estimate && estimateTable(this.record, step);
    fill(this.#details, details(this.record, step), estimate);
    clearTimeout(this.#timer);
    if (!this.#showsFront) this.panel.clear(null);
    else this.#timer = setTimeout(() => this.panel.alert.guard(() => this.#showFront(step)), SETTLE_MS);
  }

  #inRange(k) {
    return Math.max(this.record.session.first_k, Math.min(k, this.record.end - 1));
  }

  #showControls(k) {
    Object.assign(this.#slider, { min: this.record.session.first_k, max: this.record.end - 1, value: k });
    if (document.activeElement !== this.#number || this.step?.isStale) this.#number.value = k;
    this.#latest.input.checked = this.picked === null;
    this.toggle.textContent = this.#showsFront ? "Hide the front" : "Show the front at this step";
    for (const { kind, button, text } of this.jumps) {
      button.hidden = !this.record.marks[kind].length;
      text.textContent = `${MARKS[kind].label}: ${whole(this.record.marks[kind].length)}`;
    }
  }

  #jumpButton(kind) {
    const text = h("span");
    const onclick = () => {
      const steps = this.record.marks[kind];
      this.pick(steps.find((k) => k > (this.picked ?? -1)) ?? steps[0]);
    };
    const attributes = { onclick, title: "Go to the next such step" };
    return { kind, text, button: h("button", attributes, swatch(MARKS[kind].shape, kind), text) };
  }

  async #showFront(step) {
    const subject = { session_id: this.record.session.id };
    const isUsable = ({ k, status }) => k === step.k && status !== "failed" && status !== "cancelled";
    const known = await this.api.find("fronts", subject, isUsable);
    const { id } = known ?? (await this.api.post("fronts", { ...subject, k: step.k }));
    if (step !== this.step) return;
    await this.panel.follow(id, [
      { objectives: step.objectives, ink: "plan", label: `chosen at step ${step.k}` },
    ]);
  }
}

function details(record, step) {
  const { states, inputs, objectives } = record.problem;
  const outcomes = [OUTCOMES[step.status], OUTCOMES[step.guarantee]];
  const value = (variable) => {
    const { group, name, unit } = variable;
    const values = group === "states" ? [step.state[name], step.next_state[name]] : [step.input[name], null];
    return [
      [h("strong", name), unit && h("span.unit", unit)],
      ...values.map((each) => valueText(variable, each)),
    ];
  };
  const groups = Object.keys(COSTS).slice(0, record.session.descent === "none" ? 2 : undefined);
  const cost = (name) => [
    h("strong", name),
    ...groups.map((group) => number(record.cost(name, step[group][name]))),
  ];
  return [
    h(
      ".row",
      outcomes.map(([label, tone]) => badge(label, tone)),
      h(
        "span.muted",
        [...outcomes.map(([, , meaning]) => meaning), `It took ${number(step.solve_ms, 2)}\u00a0ms.`].join(
          " ",
        ),
      ),
    ),
    warnings(stepWarnings(step)),
    h(
      ".columns.wide-right",
      table(["Input or state", ">Value", ">Predicted next"], [...inputs, ...states].map(value)),
      table(["Objective", ...groups.map((group) => `>${COSTS[group]}`)], objectives.map(cost)),
    ),
  ];
}
