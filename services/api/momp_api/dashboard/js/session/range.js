// Which steps the charts show.
import { h } from "../dom.js";
import { whole } from "../format.js";
import { field, numberInput } from "../forms.js";
import { Alert } from "../widgets.js";
import { MOST_STEPS } from "./record.js";

const HELP = "Or drag across a chart, and double-click to undo. From -100, the last 100 steps stay in view.";

export class RangeFields {
  alert = new Alert();
  #from = numberInput();
  #to = numberInput(null, "end");
  #status = h("small", { role: "status" });
  #all = h("button", { onclick: () => this.set([this.#earliest, null]) });
  #latest = h("button", { onclick: () => this.set([null, null]) }, "Show the latest");
  #earliest = 0;
  #unzoomed = null;
  #loads = 0;

  /** `onChange([from, to])` fetches and draws them. */
  constructor(onChange) {
    this.onChange = onChange;
    const fields = [field("Steps", this.#from), field("to", this.#to)];
    const typed = h(".row.inline", { title: HELP, onchange: () => this.set(this.#typed) }, fields);
    this.element = h(".row", this.#status, this.#all, this.#latest, typed);
  }

  get #typed() {
    const stepNumber = ({ value }) => (/^-?\d+$/.test(value.trim()) ? Number(value) : null);
    return [this.#from, this.#to].map(stepNumber);
  }

  set(range) {
    this.#unzoomed = null;
    return this.#apply(range);
  }

  /** Null undoes the zooming. */
  zoom(range) {
    const before = this.#unzoomed ?? (range ? this.#typed : [null, null]);
    this.#unzoomed = range && before;
    return this.#apply(range ?? before);
  }

  show(records) {
    const [longest] = records.toSorted((a, b) => b.length - a.length);
    const { shown, length } = longest;
    const [count, isCapped] = [shown[1] + 1 - shown[0], length > MOST_STEPS];
    this.#earliest = isCapped ? -MOST_STEPS : Math.min(...records.map(({ session }) => session.first_k));
    this.#from.placeholder = shown[0];
    this.#all.textContent = isCapped ? `Show the last ${whole(MOST_STEPS)}` : "Show all";
    this.#all.hidden = count >= Math.min(length, MOST_STEPS);
    this.counted = count < length ? `${whole(count)} of ${whole(length)} steps` : "";
    for (const record of records) record.onProgress = (left) => this.#showStatus(`, ${whole(left)} to go`);
    this.#showStatus();
  }

  async #apply(range) {
    [this.#from.value, this.#to.value] = range;
    this.#loads += 1;
    this.#showStatus();
    await this.alert.guard(() => this.onChange(range));
    this.#loads -= 1;
    this.#showStatus();
  }

  #showStatus(progress = "…") {
    this.#latest.hidden = this.#typed.every((k) => k === null);
    this.#status.textContent = this.#loads ? `Loading steps${progress}` : this.counted;
  }
}
