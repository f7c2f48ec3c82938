// How a new session chooses its plans after the first, and which objectives it bounds.
import { h } from "../dom.js";
import { checkbox, field, NamedNumbers, select } from "../forms.js";
import { DESCENTS } from "../model.js";

const RULES = [
  ["ideal", "ideal: nearest to the ideal point"],
  ["min", "min: least of one objective"],
  ["weights", "weights: least weighted sum"],
  ["reference", "reference: nearest to a wish"],
  ["knee", "knee: where the front bends most"],
];
const FIELDS = {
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
    const normalize = checkbox("normalise");
    this.fields = {
      objective: { element: field("Objective", objective), read: () => objective.value },
      weights: { element: weights.element, read: () => weights.values },
      point: { element: point.element, read: () => point.values },
      normalize: { element: normalize.element, read: () => normalize.input.checked },
    };
    this.rule = select(RULES, "ideal", () => this.#showFields());
    this.descent = select(
      Object.entries(DESCENTS).filter(([kind]) => terminal !== "none" || kind === "none"),
    );
    this.element = h(
      ".row.bottom",
      field("Descent bounds on", this.descent),
      field("Rule for the later steps", this.rule),
      Object.values(this.fields).map(({ element }) => element),
    );
    this.#showFields();
  }

  get options() {
    const rule = this.rule.value;
    const details = FIELDS[rule].map((name) => [name, this.fields[name].read()]);
    return { descent: this.descent.value, selection: { rule, ...Object.fromEntries(details) } };
  }

  #showFields() {
    for (const [name, { element }] of Object.entries(this.fields)) {
      element.hidden = !FIELDS[this.rule.value].includes(name);
    }
  }
}
