// How a new session chooses its plans after the first, which objectives it bounds, and how tightly.
import { h } from "../dom.js";
import { checkbox, field, NamedNumbers, numberInput, select } from "../forms.js";
import { DESCENTS } from "../model.js";

const RULES = [
  ["keep", "keep: the first plan's trade-off"],
  ["ideal", "ideal: nearest to the ideal point"],
  ["min", "min: least of one objective"],
  ["weights", "weights: least weighted sum"],
  ["reference", "reference: nearest to a wish"],
  ["knee", "knee: where the front bends most"],
];
const FIELDS = {
  keep: [],
  ideal: ["normalize"],
  min: ["objective"],
  weights: ["weights", "normalize"],
  reference: ["point"],
  knee: [],
};

const ALLOWANCE =
  "Under disturbances, the first cost may be about allowance times its least, so that the others can gain. " +
  "Give a number from 1, or auto for the price that the first plan accepted.";

export class ControllerForm {
  constructor({ objectives, terminal }) {
    const named = objectives.map((name) => ({ name }));
    const objective = select(objectives.map((name) => [name, name]));
    const weights = new NamedNumbers("Weights", named, () => "0");
    const point = new NamedNumbers("Wished-for values", named, () => "ideal");
    const normalize = checkbox("normalise");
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
    this.allowanceField = field("Allowance", this.allowance);
    this.hint = h("small", ALLOWANCE);
    this.element = h(
      ".row.bottom",
      field("Descent bounds on", this.descent),
      this.allowanceField,
      field("Rule for the later steps", this.rule),
      Object.values(this.fields).map(({ element }) => element),
    );
    this.#showFields();
  }

  get options() {
    const rule = this.rule.value;
    const details = FIELDS[rule].map((name) => [name, this.fields[name].read()]);
    const allowance = this.allowanceField.hidden ? undefined : this.allowance.value.trim() || "auto";
    return { descent: this.descent.value, allowance, selection: { rule, ...Object.fromEntries(details) } };
  }

  #showFields() {
    this.hint.hidden = this.allowanceField.hidden = this.descent.value === "none";
    for (const [name, { element }] of Object.entries(this.fields)) {
      element.hidden = !FIELDS[this.rule.value].includes(name);
    }
  }
}
