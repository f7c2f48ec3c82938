// Two pictures of a front: a scatter of two objectives, and parallel axes for all of them.
//
// A view has `points`, the `current` one, `colourOf(point)`, `bounds`, `markers: [{objectives, ink}]`,
// `isHeld`, `onHover(point)` and perhaps `onClick(point or null)`.
// The scatter's also has `x` and `y`, the other's `objectives`.
// The scatter also draws a point's `spread` and `violations`, where a study gives them.
import { cleaned, number } from "../format.js";
import { axis, Chart, extent, largest, padded, valueAxis } from "./chart.js";
import { DASHES } from "./legend.js";
import { ink, Pen } from "./pen.js";

const REACH = 28; // Pixels from the pointer.

class FrontChart extends Chart {
  ready(plot) {
    const pointAt = (event) => {
      const [pen, at] = [new Pen(plot), [event.offsetX, event.offsetY]];
      const distances = this.view.points.map((point) => this.distance(pen, point, at));
      const least = Math.min(...distances);
      const point = least <= REACH ? this.view.points[distances.indexOf(least)] : null;
      plot.over.classList.toggle("pointing", Boolean(point && this.view.onClick));
      return point;
    };
    plot.over.addEventListener("pointermove", (event) => {
      const point = pointAt(event);
      if (point) this.view.onHover(point);
    });
    plot.over.addEventListener("click", (event) => this.view.onClick?.(pointAt(event)));
  }

  extentOf(name) {
    const { points, markers } = this.view;
    const ends = extent([...points, ...markers].map(({ objectives }) => objectives[name]));
    return ends.map((end) => cleaned(end, largest(ends), this.view.magnitude));
  }
}

export class Scatter extends FrontChart {
  get shape() {
    return JSON.stringify([this.view.x, this.view.y]);
  }

  /** Only the corners: uPlot lays out the axes, and the points are drawn here, each in its own colour. */
  data() {
    const reach = (name) => [this.extentOf(name), ...this.view.points.map((point) => whisker(point, name))];
    return [this.view.x, this.view.y].map((name) => padded(extent(reach(name).flat()), 1e-7));
  }

  options() {
    const range = (index) => (plot) => plot.data[index];
    const whole = this.view.x === this.view.counted && { incrs: [1, 2, 5, 10, 20, 50, 100] };
    return {
      series: [{}, { paths: () => null, points: { show: false } }],
      scales: { x: { time: false, range: range(0) }, y: { range: range(1) } },
      axes: [
        axis({ label: this.view.x, labelSize: 20, space: 60, ...whole }),
        valueAxis({ label: this.view.y, labelSize: 20, space: 44 }),
      ],
      cursor: { show: false },
      hooks: { draw: [Pen.hook((pen) => this.#draw(pen))] },
    };
  }

  distance(pen, point, [left, top]) {
    const [x, y] = this.#place(pen, point);
    return Math.hypot(x - left, y - top);
  }

  #place(pen, { objectives }) {
    return [pen.x(objectives[this.view.x]), pen.y(objectives[this.view.y])];
  }

  #draw(pen) {
    const { points, current, markers, colourOf } = this.view;
    this.#drawBounds(pen);
    for (const point of points) if (point.spread) this.#drawSpread(pen, point);
    for (const point of allowedLast(points)) {
      const place = this.#place(pen, point);
      if (point.violations) pen.symbol("triangle", place, 6.5, colourOf(point), ink("relaxed"), 2);
      else pen.symbol("dot", place, 4.5, colourOf(point));
    }
    markers.forEach((marker, index) => {
      // Sessions often start from the same plan, and then each shows around the next.
      const [place, later] = [this.#place(pen, marker), markers.slice(index + 1)];
      const covering = later.filter((other) => this.distance(pen, other, place) < 2).length;
      pen.symbol("diamond", place, 7 + 4 * covering, ink(marker.ink));
    });
    if (current) pen.symbol("dot", this.#place(pen, current), 9, "transparent", ink("text"), 2);
    if (current && this.view.isHeld) pen.dot(this.#place(pen, current), 5, ink("text"));
  }

  #drawSpread(pen, point) {
    const [x, y] = this.#place(pen, point);
    const across = whisker(point, this.view.x).map((value) => [pen.x(value), y]);
    const up = whisker(point, this.view.y).map((value) => [x, pen.y(value)]);
    for (const ends of [across, up]) pen.line(ends, ink("excluded"), { width: 1.5 });
  }

  #drawBounds(pen) {
    const [right, top] = [this.view.bounds[this.view.x] ?? null, this.view.bounds[this.view.y] ?? null];
    if (right === null && top === null) return;
    const x = right === null ? Infinity : pen.x(right);
    const y = top === null ? -Infinity : pen.y(top);
    const edge = (...ends) => pen.line(ends, ink("allowed"), { dash: DASHES.dashed, width: 1.5 });
    pen.box([0, y], [x, pen.height], ink("allowed"), 0.1);
    if (x >= 0 && x <= pen.width) edge([x, Math.max(y, 0)], [x, pen.height]);
    if (y >= 0 && y <= pen.height) edge([0, y], [Math.min(x, pen.width), y]);
  }
}

export class Parallels extends FrontChart {
  #extents = [];

  get shape() {
    return JSON.stringify(this.view.objectives);
  }

  data() {
    this.#extents = this.view.objectives.map((name) => this.extentOf(name));
    return [this.view.objectives.map((_name, index) => index), this.view.objectives.map(() => 0)];
  }

  options() {
    const { objectives } = this.view;
    const values = (plot) => objectives.map((name) => shortened(name, plot.width / objectives.length / 7));
    return {
      padding: [4, 4, 0, 4],
      series: [{}, { paths: () => null, points: { show: false } }],
      scales: { x: { time: false, range: [-0.3, objectives.length - 0.7] }, y: { range: [-0.14, 1.14] } },
      axes: [
        axis({ splits: (plot) => plot.data[0], values, grid: { show: false }, font: axis().labelFont }),
        { show: false },
      ],
      cursor: { show: false },
      hooks: { draw: [Pen.hook((pen) => this.#draw(pen))] },
    };
  }

  distance(pen, point, [left, top]) {
    const corners = this.#corners(pen, point);
    const along = (left - corners[0][0]) / (corners[1][0] - corners[0][0]);
    const index = Math.max(0, Math.min(Math.floor(along), corners.length - 2));
    const share = Math.max(0, Math.min(along - index, 1));
    return Math.abs(top - (1 - share) * corners[index][1] - share * corners[index + 1][1]);
  }

  #share(value, index) {
    const [low, high] = this.#extents[index];
    return high > low ? (value - low) / (high - low) : 0.5;
  }

  #corners(pen, { objectives }) {
    return this.view.objectives.map((name, index) => [
      pen.x(index),
      pen.y(this.#share(objectives[name], index)),
    ]);
  }

  #draw(pen) {
    const { points, current, markers, colourOf, objectives } = this.view;
    for (const point of allowedLast(points))
      pen.line(this.#corners(pen, point), colourOf(point), { alpha: 0.55 });
    objectives.forEach((name, index) => this.#drawAxis(pen, name, index));
    for (const marker of markers) pen.line(this.#corners(pen, marker), ink(marker.ink), { width: 2.5 });
    if (!current) return;
    pen.line(this.#corners(pen, current), ink("text"), { width: 2.5 });
    for (const corner of this.#corners(pen, current)) pen.symbol("dot", corner, 4, ink("text"));
  }

  #drawAxis(pen, name, index) {
    const [x, [low, high], bound] = [pen.x(index), this.#extents[index], this.view.bounds[name] ?? null];
    pen.line(
      [
        [x, pen.y(0)],
        [x, pen.y(1)],
      ],
      ink("muted"),
    );
    pen.text(number(low, 4), [x, pen.y(0) + 13], "center");
    pen.text(number(high, 4), [x, pen.y(1) - 12], "center");
    if (bound === null) return;
    pen.box([x - 5, pen.y(Math.min(this.#share(bound, index), 1))], [x + 5, pen.y(0)], ink("allowed"), 0.45);
  }
}

function whisker({ objectives, spread }, name) {
  return spread?.[name] > 0 ? [objectives[name] - spread[name], objectives[name] + spread[name]] : [];
}

const allowedLast = (points) => points.toSorted((a, b) => a.allowed - b.allowed);

const shortened = (text, room) => (text.length > room ? `${text.slice(0, Math.max(1, room - 1))}…` : text);

customElements.define("momp-scatter", Scatter);
customElements.define("momp-parallels", Parallels);
