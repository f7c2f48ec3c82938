// Form fields. Numbers go to the service as they were typed: it names a decimal comma, which
// a browser's number field may silently drop.
import { h } from "./dom.js";
import { byVector } from "./model.js";
import { explained } from "./terms.js";

export const field = (label, control) => h("label.field", h("span", explained(label)), control);

export const numberInput = (value, placeholder) =>
  h("input.short", { value, placeholder, autocomplete: "off", spellcheck: "false" });

/** `options` has a `[value, text]` for each. */
export function select(options, chosen, onchange = null) {
  const option = ([value, text]) => h("option", { value, selected: value === chosen }, text);
  return h("select", { onchange }, options.map(option));
}

export function checkbox(label, onchange = null, checked = false) {
  const input = h("input", { type: "checkbox", checked, onchange });
  return { input, element: h("label.check", input, explained(label)) };
}

/** Fields beside their button, which Enter in any of them presses. */
export function form(selector, button, ...fields) {
  function onkeydown(event) {
    if (event.key === "Enter" && event.target.matches("input")) button.click();
  }
  return h(selector, { onkeydown }, fields, button);
}

/** A field for each `{name, unit}`, or one for a vector. What is left empty is left out of `values`. */
export class NamedNumbers {
  constructor(legend, variables, placeholder = () => null) {
    const isWhole = (group) => group.every(({ name, vector }, index) => name === `${vector}[${index}]`);
    this.fields = byVector(variables).flatMap((group) =>
      group.length > 1 && isWhole(group)
        ? new VectorField(group, placeholder)
        : group.map((each) => new NumberField(each, placeholder)),
    );
    const labelled = ({ name, unit, hint, input }) =>
      field([name, unit && h("span.unit", unit), hint], input);
    const fields = h(".row", this.fields.map(labelled));
    this.element = h("fieldset", { hidden: !variables.length }, h("legend", explained(legend)), fields);
  }

  get values() {
    return Object.fromEntries(this.fields.flatMap((each) => each.entries).filter(([, value]) => value));
  }

  get isEmpty() {
    return !Object.keys(this.values).length;
  }

  set values(values) {
    this.show(values);
  }

  show(values) {
    const given = new Map(Object.entries(values));
    for (const each of this.fields) each.show(given);
  }
}

class NumberField {
  constructor(variable, placeholder) {
    [this.name, this.unit] = [variable.name, variable.unit];
    this.input = numberInput(null, placeholder(variable));
    this.input.addEventListener("input", () => this.#fit());
  }

  get entries() {
    const text = this.input.value.trim();
    return [[this.name, /^\[.*\]$/.test(text) ? listIn(text) : text]];
  }

  show(given) {
    const value = given.get(this.name) ?? "";
    this.input.value = Array.isArray(value) ? `[${value.join(", ")}]` : value;
    this.#fit();
  }

  #fit() {
    this.input.classList.toggle("list", this.input.value.startsWith("["));
  }
}

class VectorField {
  constructor(elements, placeholder) {
    [this.name, this.unit] = [elements[0].vector, elements[0].unit];
    this.names = elements.map(({ name }) => name);
    this.hint = ` (${elements.length} values, or one for all)`;
    this.input = numberInput(null, placeholder(elements[0]));
    this.input.classList.add("vector");
    this.input.style.setProperty("--size", elements.length);
  }

  /** A list of the wrong length goes out as it is, for the service to word the fault. */
  get entries() {
    const text = this.input.value.trim();
    const texts = /^-?\d+,\d+$/.test(text) ? [text] : listIn(text); // It may be a decimal comma.
    if (texts.length > 1 && texts.length !== this.names.length) return [[this.name, texts]];
    return this.names.map((name, index) => [name, texts[index % texts.length]]);
  }

  show(given) {
    const values = this.names.map((name) => given.get(name) ?? "");
    this.input.value = new Set(values).size > 1 ? values.join(", ") : values[0];
  }
}

/** Entries stand between commas, or else between spaces. */
function listIn(text) {
  const inner = text.replace(/^\[(.*)\]$/, "$1").trim();
  return inner ? inner.split(inner.includes(",") ? "," : /\s+/).map((entry) => entry.trim()) : [];
}
