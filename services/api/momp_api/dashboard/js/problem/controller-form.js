// How a new session chooses its plans after the first, which objectives it bounds, and how tightly.
import { h } from "../dom.js";
import { checkbox, field, NamedNumbers, numberInput, select } from "../forms.js";
import { DESCENTS } from "../model.js";

const RULES = [
  ["keep", "keep the first plan's trade-off"],
  ["ideal", "balanced: nearest to the best of each"],
  ["min", "least of one cost"],
  ["weights", "least weighted sum"],
  ["reference", "nearest to costs that you wish for"],
  ["knee", "at the bend of the front"],
];
const FIELDS = {
  keep: [],
  ideal: ["normalize"],
  min: ["objective"],
  weights: ["weights", "normalize"],
  reference: ["point"],
  knee: [],
};

export class ControllerForm {
  constructor({ objectives, terminal }) {
    const named = objectives.map((name) => ({ name }));
    const objective = select(objectives.map((name) => [name, name]));
    const weights = new NamedNumbers("Weights", named, () => "0");
    const point = new NamedNumbers("Wished-for values", named, () => "ideal");
    const normalize = checkbox("weigh by range");
    this.fields = {
      objective: { element: field("Objective", objective), read: () => objective.value },
      weights: { element: weights.element, read: () => weights.values },
      point: { element: point.element, read: () => point.values },
      normalize: { element: normalize.element, read: () => normalize.input.checked },
    };
    this.rule = select(RULES, "keep", () => this.#showFields());
    const descents = Object.entries(DESCENTS).filter(([kind]) => terminal !== "none" || kind === "none");
    this.descent = select(descents, null, () => this.#showFields());
    this.allowance = numberInput("auto", "auto");
    this.allowanceField = field("Allowance under noise", this.allowance);
    this.limits = new NamedNumbers("Limits on a plan's costs", named, () => "none");
    this.element = h(
      ".row.bottom",
      field("Guarantee covers", this.descent),
      this.allowanceField,
      field("Later steps", this.rule),
      Object.values(this.fields).map(({ element }) => element),
      this.limits.element,
    );
    this.#showFields();
  }

  get options() {
    const rule = this.rule.value;
    const details = FIELDS[rule].map((name) => [name, this.fields[name].read()]);
    const allowance = this.allowanceField.hidden ? undefined : this.allowance.value.trim() || "auto";
    const selection = { rule, ...Object.fromEntries(details), limits: this.limits.values };
    return { descent: this.descent.value, allowance, selection };
  }

  #showFields() {
    this.allowanceField.hidden = this.descent.value === "none";
    for (const [name, { element }] of Object.entries(this.fields)) {
      element.hidden = !FIELDS[this.rule.value].includes(name);
    }
  }
}
