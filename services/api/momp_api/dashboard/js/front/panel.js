// A front's job from start to end: its points as they come, and the preview of one.
import { isUnfinished } from "../api.js";
import { h } from "../dom.js";
import { count, number } from "../format.js";
import { JobPanel } from "../job-panel.js";
import { action } from "../widgets.js";
import { FrontPicture, nearestPoint } from "./picture.js";
import { PlanPreview } from "./preview.js";

export class FrontPanel extends JobPanel {
  #markers = [];

  /** `onChoose(front, index)` starts a session. Without it, the points are only to look at. */
  constructor(api, problem, onChoose = null) {
    super(api, { collection: "fronts", noun: "front", waiting: "Looking for the front" });
    this.onChoose = onChoose;
    const start =
      onChoose && action("button.primary", "Start a session here", this.alert, () => this.#choose());
    this.preview = new PlanPreview(problem, start);
    this.picture = new FrontPicture(problem, {
      onPreview: (point) => this.preview.show(this.job, point),
      onChoose: start && (() => start.click()),
    });
    // With one objective there is nothing to trade, and only the best plan to see.
    const [picture, preview] = [this.picture.element, this.preview.element];
    this.body.append(problem.objectives.length > 1 ? h(".columns.wide-left", picture, preview) : preview);
  }

  async follow(id, markers = []) {
    // The new job would otherwise wait for one that nobody looks at.
    const isInTheWay = this.job && this.job.id !== id && isUnfinished(this.job);
    const cancelling = isInTheWay && this.api.post(`fronts/${this.job.id}/cancel`);
    this.#markers = markers;
    await Promise.all([cancelling, super.follow(id)]);
  }

  statusText({ status, points, solves, unconverged, gap }) {
    const parts = [count(points.length, "point"), count(solves, "solve")];
    if (unconverged) parts.push(`${unconverged} did not converge`);
    if (status === "done" && gap) parts.push(`largest gap ${number(100 * gap, 2)} %`);
    return parts.join(" · ");
  }

  draw(front) {
    this.picture.show(front, this.#markers);
  }

  /** A session can start only from points that no longer change, so a job under way is stopped first. */
  async #choose() {
    const { objectives } = this.picture.current;
    const front = isUnfinished(this.job) ? await this.api.post(`fronts/${this.job.id}/cancel`) : this.job;
    await this.onChoose(front, front.points.indexOf(nearestPoint(front, objectives)));
  }
}
