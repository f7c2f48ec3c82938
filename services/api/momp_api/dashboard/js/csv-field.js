// Takes a table from a spreadsheet, opened or pasted. It goes to the service unread, so that there is one reader.
import { h } from "./dom.js";

export class CsvField {
  #file = null;
  #chosen = h("span.muted");

  constructor(placeholder) {
    const attributes = {
      "aria-label": "Pasted table",
      placeholder,
      rows: 6,
      spellcheck: "false",
      wrap: "off",
    };
    this.area = h("textarea.pasted", { ...attributes, oninput: () => this.#choose(null) });
    const input = h("input", { type: "file", hidden: true });
    input.addEventListener("change", () => {
      this.#choose(input.files[0]);
      this.area.value = input.value = ""; // So that the same file can be opened again.
    });
    const open = h("button", { type: "button", onclick: () => input.click() }, "Open a CSV file");
    this.element = h(".stack", h(".row", open, input, this.#chosen), this.area);
    this.#choose(null);
  }

  /** The file's bytes as they are, or the text. */
  get content() {
    if (!this.#file && !this.area.value.trim()) throw new Error("open a file, or paste a table");
    return this.#file ?? this.area.value;
  }

  #choose(file) {
    this.#file = file;
    this.#chosen.textContent = file?.name ?? "or paste the cells, with their headings:";
  }
}
