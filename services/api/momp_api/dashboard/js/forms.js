// Form fields. Numbers go to the service as they were typed: it names a decimal comma, which
// a browser's number field may silently drop.
import { h } from "./dom.js";
import { number } from "./format.js";

export const field = (label, control) => h("label.field", h("span", label), control);

export const numberInput = (value, placeholder) =>
  h("input.short", { value, placeholder, autocomplete: "off", spellcheck: "false" });

/** `options` has a `[value, text]` for each. */
export function select(options, chosen, onchange = null) {
  const option = ([value, text]) => h("option", { value, selected: value === chosen }, text);
  return h("select", { onchange }, options.map(option));
}

export function checkbox(label, onchange = null, checked = false) {
  const input = h("input", { type: "checkbox", checked, onchange });
  return { input, element: h("label.check", input, label) };
}

/** Fields beside their button, which Enter in any of them presses. */
export function form(selector, button, ...fields) {
  function onkeydown(event) {
    if (event.key === "Enter" && event.target.matches("input")) button.click();
  }
  return h(selector, { onkeydown }, fields, button);
}

/** A field for each `{name, unit}`. Those left empty are left out of `values`. */
export class NamedNumbers {
  constructor(legend, variables, placeholder = () => null) {
    this.inputs = new Map(variables.map((each) => [each.name, numberInput(null, placeholder(each))]));
    const labelled = ({ name, unit }) => field([name, unit && h("span.unit", unit)], this.inputs.get(name));
    const fields = h(".row", variables.map(labelled));
    this.element = h("fieldset", { hidden: !variables.length }, h("legend", legend), fields);
  }

  get values() {
    const entries = [...this.inputs].map(([name, input]) => [name, input.value.trim()]);
    return Object.fromEntries(entries.filter(([, text]) => text).map(([name, text]) => [name, read(text)]));
  }

  get isEmpty() {
    return !Object.keys(this.values).length;
  }

  set values(values) {
    const given = new Map(Object.entries(values));
    for (const [name, input] of this.inputs) input.value = written(given.get(name) ?? "");
  }
}

export class ParameterFields extends NamedNumbers {
  constructor(legend, { parameters }) {
    super(legend, parameters, ({ value }) => number(value));
    this.element.append(h("small", "A number, or a forecast in brackets: [1, 1.2, 0.9]"));
  }
}

/** A forecast's entries stand between commas or, as when a column is pasted, between spaces. */
function read(text) {
  const inner = text.match(/^\[(.*)\]$/)?.[1].trim();
  if (inner === undefined) return text;
  return inner ? inner.split(inner.includes(",") ? "," : /\s+/).map((entry) => entry.trim()) : [];
}

const written = (value) => (Array.isArray(value) ? `[${value.join(", ")}]` : value);
