// The page on which a problem is written, checked and stored.
import { ApiError } from "../api.js";
import { fill, h } from "../dom.js";
import { count, sentence } from "../format.js";
import { asId, go, links } from "../links.js";
import { action, Alert, card, heading } from "../widgets.js";
import { fileText, formatOf, TEMPLATE, written } from "./documents.js";
import { Help } from "./help.js";
import { pathAt, places } from "./places.js";
import { TextEditor } from "./text-editor.js";

const LONGEST_FOLLOWED = 50_000; // Characters. Finding the field at the cursor parses them all.

// What was typed outlives a visit to another page, by the address that it was typed at.
const drafts = new Map();

export async function editorPage({ api, query }) {
  const [document, contract] = await Promise.all([startingDocument(api, query), api.get("../openapi.json")]);
  return new Editor(api, document, String(query), new Help(contract.components.schemas)).element;
}

async function startingDocument(api, query) {
  if (query.has("from")) return (await api.get(`problems/${asId(query.get("from"))}`)).document;
  if (query.has("fit")) return (await api.get(`fits/${asId(query.get("fit"))}`)).document;
  if (!query.has("example")) return null;
  const example = await api.find("examples", {}, ({ name }) => name === query.get("example"));
  if (!example) throw new ApiError(404, "no such example");
  return example.document;
}

class Editor {
  #alert = new Alert();
  #faults = h("div", { "aria-live": "polite" });
  #format = h("span.muted");
  #editor = new TextEditor("Problem document", () => this.#changed());

  constructor(api, document, address, help) {
    Object.assign(this, { api, document, address });
    this.convert = h("button", { onclick: () => this.#reset(this.#otherFormat) });
    this.revert = h("button", { onclick: () => this.#reset("yaml") }, "Discard changes");
    const file = h("input", { type: "file", hidden: true, onchange: () => this.#open(file) });
    const open = h("button", { onclick: () => file.click() }, "Open a file");
    const save = action("button.primary", "Save and show the front", this.#alert, () => this.#save());
    save.title = "Ctrl+Enter";
    this.#editor.area.addEventListener("keydown", (event) => {
      if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) save.click();
    });
    const { area } = this.#editor;
    for (const event of ["click", "keyup"]) {
      area.addEventListener(event, () => {
        if (area.value.length <= LONGEST_FOLLOWED) help.showAt(pathAt(area.value, area.selectionStart));
      });
    }
    this.element = [
      heading({ title: "New problem", tools: save }),
      this.#alert.element,
      h(
        ".columns.wide-left",
        card("Document", [this.#format, this.convert, this.revert, open, file], this.#editor.element),
        h(".stack.side", this.#faults, help.element),
      ),
    ];
    this.#show(drafts.get(address) ?? this.#original("yaml"));
  }

  get #otherFormat() {
    return formatOf(this.#editor.text) === "json" ? "yaml" : "json";
  }

  #original(format) {
    return this.document ? written(this.document, format) : TEMPLATE;
  }

  #reset(format) {
    this.#show(this.#original(format));
    this.#editor.area.focus({ preventScroll: true });
  }

  #show(text) {
    this.#editor.text = text;
    this.#editor.area.setSelectionRange(0, 0);
    this.unedited = this.#original(formatOf(text));
    fill(this.#faults);
    this.#changed();
  }

  #changed() {
    const { text } = this.#editor;
    drafts.set(this.address, text);
    this.#format.textContent = formatOf(text).toUpperCase();
    this.convert.textContent = `Show as ${this.#otherFormat.toUpperCase()}`;
    this.revert.hidden = text === this.unedited;
    this.convert.hidden = text !== this.unedited || !this.document;
  }

  async #open(input) {
    if (input.files.length) await this.#alert.guard(async () => this.#show(await fileText(input.files[0])));
    input.value = ""; // So that the same file can be opened again.
  }

  async #save() {
    const { text } = this.#editor;
    try {
      go(links.problem((await this.api.postAs(`application/${formatOf(text)}`, "problems", text)).id));
    } catch (error) {
      if (!error.faults?.length) throw error;
      this.#list(error.faults);
    }
  }

  #list(faults) {
    const found = places(this.#editor.text, faults);
    this.#editor.mark(found.filter(Boolean));
    const order = faults.map((fault, index) => ({ ...fault, line: found[index]?.line }));
    order.sort((a, b) => (a.line ?? 0) - (b.line ?? 0));
    const item = (fault) => {
      const where = h(
        ".row",
        fault.line && h("strong", `Line ${fault.line}`),
        fault.path && h("code", fault.path),
      );
      return h(
        "li",
        h("button.fault", { onclick: () => this.#reveal(fault) }, where, sentence(fault.message)),
      );
    };
    const note = h("span.muted", "Nothing was stored");
    fill(this.#faults, card(count(faults.length, "fault"), note, h("ul.faults", order.map(item))));
    this.#reveal(order.find(({ line }) => line) ?? order[0]);
  }

  /** The place is looked up anew, since mending one fault moves the others. */
  #reveal(fault) {
    const [place] = places(this.#editor.text, [fault]);
    if (place) this.#editor.reveal(place);
  }
}
