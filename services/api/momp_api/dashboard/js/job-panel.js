// A job whose points come one by one: its progress, its warnings, and the button that stops it.
import { isUnfinished } from "./api.js";
import { fill, h } from "./dom.js";
import { sentence } from "./format.js";
import { action, Alert, csvButton, empty, loading, warnings } from "./widgets.js";

/** Subclasses fill `body`, and give `statusText(job)` and `draw(job)`, for a job that has points. */
export class JobPanel {
  job = null;
  alert = new Alert();
  body = h(".stack");
  notes = h(".stack");
  #watch = null;
  #status = h("span.muted", { role: "status" });

  /** `noun` is one of `collection`, and `waiting` what is said until its first point. */
  constructor(api, { collection, noun, waiting }) {
    Object.assign(this, { api, collection, waiting });
    const path = () => `${collection}/${this.job.id}`;
    this.progress = h("progress", { "aria-label": `Progress of the ${noun}` });
    this.stop = action("button", "Stop", this.alert, () => api.post(`${path()}/cancel`));
    this.csv = csvButton(api, this.alert, path);
    this.tools = [this.#status, this.progress, this.stop, this.csv];
    this.element = h(".stack", this.alert.element, this.notes, this.body);
    this.clear(loading(waiting));
  }

  /** Stops following the job, and shows `placeholder` in its place. */
  clear(placeholder) {
    this.#watch = this.job = null;
    for (const element of [this.body, this.progress, this.stop, this.csv]) element.hidden = true;
    fill(this.#status);
    fill(this.notes, placeholder);
  }

  /** Follows a job until it has ended, or until the panel is wanted for another. */
  async follow(id) {
    const watch = (this.#watch = Symbol(id));
    for await (const job of this.api.watch(this.collection, id)) {
      if (watch !== this.#watch) return;
      this.show(job);
    }
  }

  show(job) {
    const [isBusy, hasPoints] = [isUnfinished(job), job.points.length > 0];
    const wasOnStop = document.activeElement === this.stop;
    this.job = job;
    this.progress.value = job.progress;
    this.progress.hidden = this.stop.hidden = !isBusy;
    this.csv.hidden = isBusy || !hasPoints;
    if (wasOnStop && !isBusy) this.csv.focus();
    this.body.hidden = !hasPoints;
    const early = job.status === "cancelled" ? " · stopped early" : "";
    this.#status.textContent = hasPoints ? this.statusText(job) + early : "";
    const error = job.error && h(".notice.bad", { role: "alert" }, sentence(job.error));
    const stopped = !hasPoints && !error && empty("No points", "The job was stopped before it found one.");
    if (!isBusy || hasPoints) fill(this.notes, error, warnings(job.warnings), stopped);
    else if (!this.notes.querySelector(".spinner")) fill(this.notes, loading(this.waiting));
    if (hasPoints) this.draw(job);
  }
}
