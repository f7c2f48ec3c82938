// Fields for a problem's parameters: numbers, or forecasts that are typed, pasted or opened from CSV.
import { CsvField } from "./csv-field.js";
import { fill, h } from "./dom.js";
import { count, number } from "./format.js";
import { field, NamedNumbers, numberInput } from "./forms.js";
import { Alert, askUntilDone, warnings } from "./widgets.js";

const HINT = "A number, or one for each sample: [1, 1.2, 0.9]";
const ROWS = "Each row is one sample, from the next step on. If the table has times, it can be resampled:";
const WORD = /(?<![\d.,])\p{L}/u; // Not the e of 1e-3.

export class ParameterFields extends NamedNumbers {
  #alert = new Alert();
  #hint = h("small", HINT);
  #warnings = h(".stack");

  constructor(legend, problem) {
    super(legend, problem.parameters, ({ value }) => number(value));
    this.problem = problem;
    const open = h("button", { type: "button", onclick: () => this.#ask() }, "Forecasts from CSV");
    this.element.append(h(".stack.under", h(".row", open, this.#hint), this.#alert.element, this.#warnings));
    this.element.addEventListener("input", () => this.#showLengths());
    for (const { name, input } of this.fields) input.addEventListener("paste", (e) => this.#paste(e, name));
  }

  show(values) {
    super.show(values);
    fill(this.#warnings);
    this.#showLengths();
  }

  /** What an empty field stands for. */
  showInForce(textOf) {
    for (const { name, input } of this.fields) input.placeholder = textOf(name);
  }

  #showLengths() {
    const forecasts = Object.entries(this.values).filter(([, value]) => Array.isArray(value));
    const lengths = forecasts.map(([name, { length }]) => `${name} has ${count(length, "value")}`);
    this.#hint.textContent = lengths.join(", ") || HINT;
  }

  #ask() {
    const names = this.fields.slice(0, 3).map(({ name }) => name);
    const table = new CsvField(`${["time", ...names].join(",")}\n…`);
    const [start, every] = [
      h("input", { placeholder: "first row, a time, or now" }),
      numberInput(null, "15min"),
    ];
    const resampling = h(".row", field("Start at", start), field("One sample is", every));
    const query = () => ({ start: start.value.trim() || null, every: every.value.trim() || null });
    const content = [table.element, h("small", ROWS), resampling];
    askUntilDone("Forecasts from CSV", "Use these", content, () => this.#read(table.content, query()));
  }

  /** A column that is pasted into a field needs no heading. */
  #paste(event, name) {
    const text = event.clipboardData.getData("text");
    if (!/\S\s*\n\s*\S/.test(text) || text.trim().startsWith("[")) return;
    event.preventDefault();
    this.#alert.guard(() => this.#read(WORD.test(text.split("\n")[0]) ? text : `${name}\n${text}`));
  }

  async #read(content, query) {
    const read = await this.problem.readCsv("forecasts", content, query);
    this.values = { ...this.values, ...read.parameters };
    this.#alert.clear();
    fill(this.#warnings, warnings(read.warnings));
    this.element.dispatchEvent(new Event("input", { bubbles: true }));
  }
}
