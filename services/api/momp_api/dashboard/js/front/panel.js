// A front's job from start to end: its progress, its points as they come, and the preview of one.
import { isUnfinished } from "../api.js";
import { fill, h } from "../dom.js";
import { count, number, sentence } from "../format.js";
import { action, Alert, csvButton, empty, loading, warnings } from "../widgets.js";
import { FrontPicture, nearestPoint } from "./picture.js";
import { PlanPreview } from "./preview.js";

export class FrontPanel {
  front = null;
  alert = new Alert();
  #watch = null;
  #status = h("span.muted", { role: "status" });
  #progress = h("progress", { "aria-label": "Progress of the front" });
  #notes = h(".stack");

  /** `onChoose(front, index)` starts a session. Without it, the points are only to look at. */
  constructor(api, problem, onChoose = null) {
    Object.assign(this, { api, onChoose });
    const start =
      onChoose && action("button.primary", "Start a session here", this.alert, () => this.#choose());
    this.preview = new PlanPreview(problem, start);
    this.picture = new FrontPicture(problem.objectives, {
      onPreview: (point) => this.preview.show(this.front, point),
      onChoose: start && (() => start.click()),
    });
    this.stop = action("button", "Stop", this.alert, () => api.post(`fronts/${this.front.id}/cancel`));
    this.csv = csvButton(api, this.alert, () => `fronts/${this.front.id}`);
    this.tools = [this.#status, this.#progress, this.stop, this.csv];
    this.body = h(".columns.wide-left", this.picture.element, this.preview.element);
    this.element = h(".stack", this.alert.element, this.#notes, this.body);
    this.clear(loading("Looking for the front"));
  }

  /** Stops following the job, and shows `placeholder` in the front's place. */
  clear(placeholder) {
    this.#watch = this.front = null;
    for (const element of [this.body, this.#progress, this.stop, this.csv]) element.hidden = true;
    fill(this.#status);
    fill(this.#notes, placeholder);
  }

  /** Follows a front until its job has ended, or until the panel is wanted for another. */
  async follow(id, markers = []) {
    const [watch, before] = [(this.#watch = Symbol(id)), this.front];
    // The new job would otherwise wait for one that nobody looks at.
    if (before && before.id !== id && isUnfinished(before)) await this.api.post(`fronts/${before.id}/cancel`);
    for await (const front of this.api.watch("fronts", id)) {
      if (watch !== this.#watch) return;
      this.#show(front, markers);
    }
  }

  #show(front, markers) {
    const [isBusy, hasPoints] = [isUnfinished(front), front.points.length > 0];
    this.front = front;
    this.#progress.value = front.progress;
    this.#progress.hidden = this.stop.hidden = !isBusy;
    this.csv.hidden = isBusy || !hasPoints;
    this.body.hidden = !hasPoints;
    this.#status.textContent = hasPoints ? statusText(front) : "";
    const error = front.error && h(".notice.bad", { role: "alert" }, sentence(front.error));
    const stopped = !hasPoints && !error && empty("No points", "The job was stopped before it found one.");
    if (!isBusy || hasPoints) fill(this.#notes, error, warnings(front.warnings), stopped);
    else if (!this.#notes.querySelector(".spinner")) fill(this.#notes, loading("Looking for the front"));
    if (hasPoints) this.picture.show(front, markers);
  }

  /** A session can start only from points that no longer change, so a job under way is stopped first. */
  async #choose() {
    const { objectives } = this.picture.current;
    const front = isUnfinished(this.front)
      ? await this.api.post(`fronts/${this.front.id}/cancel`)
      : this.front;
    await this.onChoose(front, front.points.indexOf(nearestPoint(front, objectives)));
  }
}

function statusText({ status, points, solves, unconverged, gap }) {
  const parts = [count(points.length, "point"), count(solves, "solve")];
  if (unconverged) parts.push(`${unconverged} did not converge`);
  if (status === "done" && gap) parts.push(`largest gap ${number(100 * gap, 2)} %`);
  if (status === "cancelled") parts.push("stopped early");
  return parts.join(" · ");
}
