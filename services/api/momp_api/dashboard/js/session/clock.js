// Where steps lie on the charts' common axis: at the plant's time, or at their numbers where there is no dt.
import { firstFrom } from "../charts/chart.js";
import { MARKS } from "../charts/legend.js";
import { number, whole } from "../format.js";

export class Clock {
  #places = new Map();

  constructor(records) {
    this.records = records;
    this.isTime = records.every(({ problem }) => problem.dt !== null);
    for (const record of records) {
      const counts = this.isTime ? record.samples : record.columns.k;
      const places = [...counts, counts.at(-1) + 1].map((count) => count * this.#sample(record));
      this.#places.set(record, places);
    }
  }

  /** One for each row, and one more for the end of the last sample. */
  xs(record) {
    return this.#places.get(record);
  }

  /** Those of a step's plan or forecast. */
  ahead(record, { k, missed = 0 }) {
    const start = this.isTime ? k + missed : k;
    return Array.from({ length: record.horizon + 1 }, (_, stage) => (start + stage) * this.#sample(record));
  }

  at(record, k) {
    return this.xs(record)[k - record.columns.k[0]] ?? null;
  }

  /** The number of the step that is nearest to `x`, in the session that comes nearest to it. */
  stepAt(x) {
    const candidates = this.records.flatMap((record) => {
      const [xs, { k }] = [this.xs(record), record.columns];
      const next = Math.min(firstFrom(xs, x), k.length - 1);
      return [Math.max(next - 1, 0), next].map((row) => ({ k: k[row], distance: Math.abs(xs[row] - x) }));
    });
    return candidates.sort((a, b) => a.distance - b.distance)[0].k;
  }

  /** From the first step in view to the last. At a session's end there is room for its last input. */
  get span() {
    const ends = this.records.map((record) => {
      const [from, to] = record.shown;
      return [this.at(record, from), this.at(record, to + (to === record.end - 1 || to === from))];
    });
    return [Math.min(...ends.map(([start]) => start)), Math.max(...ends.map(([, end]) => end))];
  }

  get marks() {
    const places = (kind) =>
      this.records.flatMap((record) => record.marks[kind].map((k) => this.at(record, k)));
    return Object.fromEntries(Object.keys(MARKS).map((kind) => [kind, places(kind).sort((a, b) => a - b)]));
  }

  /** A tip's heading. */
  describe(x) {
    const [record, ...others] = this.records;
    const k = others.length ? undefined : record.columns.k[this.xs(record).indexOf(x)];
    const step = this.isTime ? k : x;
    return [this.isTime && `time ${number(x, 7)}`, step !== undefined && `step ${whole(step)}`].filter(
      Boolean,
    );
  }

  #sample({ problem }) {
    return this.isTime ? problem.dt : 1;
  }
}
