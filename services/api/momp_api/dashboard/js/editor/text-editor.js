// A plain text area over a copy of its lines, which carries the numbers, colours and fault marks.
import { fill, h } from "../dom.js";

const KEY = /^(\s*(?:- )?)("[^"]*"|[^\s:#{"][^:#]*)(?=:(?:\s|$))/;
const COMMENT = /(?<=^|\s)#[^"']*$/;

export class TextEditor {
  #lines = [];
  #copy = h(".lines", { "aria-hidden": "true" });

  constructor(label, onChange) {
    this.area = h("textarea", { "aria-label": label, spellcheck: "false", autocapitalize: "off" });
    this.area.addEventListener("keydown", (event) => this.#keepIndentation(event));
    this.area.addEventListener("input", () => {
      this.#redraw();
      onChange();
    });
    this.element = h(".editor", h(".sheet", this.#copy, this.area));
  }

  get text() {
    return this.area.value;
  }

  set text(text) {
    this.area.value = text;
    this.mark([]);
  }

  /** Underlines each `{start, end}`. A mark lasts until its line is edited. */
  mark(spans) {
    let start = 0;
    this.#lines = this.text.split("\n");
    const drawn = this.#lines.map((line) => {
      const own = spans.map((span) => [span.start - start, span.end - start]);
      start += line.length + 1;
      return markedLine(
        line,
        own.filter(([from, to]) => from <= line.length && to > 0),
      );
    });
    fill(this.#copy, drawn);
    this.area.ariaInvalid = String(spans.length > 0);
  }

  reveal({ start, end, line }) {
    this.area.focus({ preventScroll: true });
    this.area.setSelectionRange(start, end);
    this.#copy.children[line - 1].scrollIntoView({ block: "nearest" });
  }

  /** Only the lines that changed, so that typing stays quick in a generated model. */
  #redraw() {
    const [old, lines, drawn] = [this.#lines, this.text.split("\n"), [...this.#copy.children]];
    const shortest = Math.min(old.length, lines.length);
    let [head, tail] = [0, 0];
    while (head < shortest && old[head] === lines[head]) head++;
    while (head + tail < shortest && old.at(-1 - tail) === lines.at(-1 - tail)) tail++;
    for (const element of drawn.slice(head, old.length - tail)) element.remove();
    const changed = fill(new DocumentFragment(), lines.slice(head, lines.length - tail).map(plainLine));
    this.#copy.insertBefore(changed, drawn[old.length - tail] ?? null);
    this.#lines = lines;
  }

  #keepIndentation(event) {
    if (event.key !== "Enter" || event.ctrlKey || event.metaKey || event.isComposing) return;
    const before = this.text.slice(0, this.area.selectionStart);
    const [indentation] = before.slice(before.lastIndexOf("\n") + 1).match(/^ */);
    // Unlike setting the value, this command keeps the undo history.
    if (document.execCommand("insertText", false, `\n${indentation}`)) event.preventDefault();
  }
}

function plainLine(line) {
  const [start = "", indentation, key] = line.match(KEY) ?? [];
  const rest = line.slice(start.length);
  const comment = rest.match(COMMENT)?.[0] ?? "";
  const value = rest.slice(0, rest.length - comment.length);
  return h(".line", indentation, key && h("span.key", key), value, comment && h("span.comment", comment));
}

function markedLine(line, spans) {
  if (!spans.length) return plainLine(line);
  let done = 0;
  const parts = spans
    .sort(([a], [b]) => a - b)
    .map(([from, to]) => {
      const [before, start] = [done, Math.max(from, done)];
      done = Math.max(to, done);
      return [line.slice(before, start), done > start && h("mark", line.slice(start, done))];
    });
  return h(".line.faulty", parts, line.slice(done));
}
