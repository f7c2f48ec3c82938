// A study's controllers in the charts of a front, with the efficient ones in the place of the allowed plans.
import { extent } from "../charts/chart.js";
import { FrontPicture } from "../front/picture.js";

const NUMBER = "number of the controller"; // What a single objective is drawn over.

export class StudyPicture extends FrontPicture {
  static noun = "controller";
  static part = "best";

  constructor({ objectives, magnitude }, handlers) {
    super({ objectives: objectives.length > 1 ? objectives : [NUMBER, ...objectives], magnitude }, handlers);
    this.counted = NUMBER;
  }

  /** The points that reach the handlers have their `index` in the study. */
  showStudy(study) {
    const all = study.points.map((point, index) => {
      const objectives = { ...(this.objectives[0] === NUMBER && { [NUMBER]: index }), ...point.objectives };
      return { ...point, index, objectives, allowed: point.efficient };
    });
    // The costs of a plant that runs off would push all others into a corner.
    const steady = all.filter(({ verdict }) => verdict !== "diverging");
    const points = steady.length ? steady : all;
    this.leavesOut = points.length < all.length;
    const extents = this.objectives.map((name) => [name, extent(points.map((p) => p.objectives[name]))]);
    const end = (side) => Object.fromEntries(extents.map(([name, ends]) => [name, ends[side]]));
    this.range = { ideal: end(0), nadir: end(1), magnitude: this.magnitude };
    this.show({ id: study.id, points, bounds: {}, ...this.range });
  }

  get legendEntries() {
    const has = (test) => this.points.some(test);
    return [
      !this.isMany && has(({ efficient }) => efficient) && ["dot", this.ink, "best"],
      has(({ efficient }) => !efficient) && ["dot", "excluded", "beaten"],
      has(({ violations }) => violations) && ["triangle", "relaxed", "breaks limits"],
      has(({ spread }) => Math.max(...Object.values(spread))) && [
        "solid",
        "excluded",
        "± spread under noise",
      ],
      this.leavesOut && ["dashed", "bad", "diverging: only in the table"],
    ];
  }
}
