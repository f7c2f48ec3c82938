// Values over time, or over step numbers.
//
// A view has `lines: [{label, ink, xs, values, dash, held, spread, width}]`. `held` draws stairs, whose last one
// ends at one more entry of `xs`, and `spread` a band to either side. A `dash` of "dot" or "cross" draws the
// values one by one. Of lines with an `element`, the tip has only those of the one nearest to the pointer.
// It also has the axis's `span: [from, to]`, `isTime`, and `describe(x)` for the heading of the tip.
// Optional: `min`, `max` and `steady` (one level or a list), `include` (values to keep in sight), `magnitude`
// (as `cleaned` takes it), `marks: {kind: xs}`, `picked` (an x), `onPick(x)` and `onZoom(span or null)`.
import uPlot from "../../vendor/uplot/uPlot.esm.js";
import { fill, h } from "../dom.js";
import { cleaned, number } from "../format.js";
import { axis, Chart, extent, firstFrom, largest, padded, valueAxis } from "./chart.js";
import { DASHES, MARKS, swatch } from "./legend.js";
import { ink, Pen } from "./pen.js";

const WHOLE_STEPS = [0, 1, 2, 3, 4, 5, 6, 7].flatMap((power) =>
  [1, 2, 5].map((digit) => digit * 10 ** power),
);
const STAIRS = uPlot.paths.stepped({ align: 1 });
const DRAG = 6; // Pixels. Less is a click.
const FEW_MARKS = 8; // More would hide the curves, and so stay above the chart.

export class Timeline extends Chart {
  #tip = h(".tip", { hidden: true });
  #drawn = null; // The view that the plot's data came from. A newer one may be waiting for its frame.
  #size = 0;

  get shape() {
    return JSON.stringify([
      this.view.isTime,
      this.view.lines.map(({ ink, dash, held }) => [ink, dash, held]),
    ]);
  }

  data() {
    const { lines, span } = (this.#drawn = this.view);
    const xs = commonAxis(lines, span);
    return [xs, ...lines.map((line) => aligned(xs, line, line.values))];
  }

  options() {
    const { isTime, lines, onZoom } = this.view;
    const drag = { x: Boolean(onZoom), y: false, setScale: false, dist: DRAG, click: () => {} };
    const space = () => 30 + 7 * String(Math.round(this.#drawn.span[1])).length;
    return {
      padding: [12, 18, 0, 0],
      series: [{}, ...lines.map(series)],
      scales: {
        x: { time: false, range: () => this.#drawn.span },
        y: { range: (_plot, low, high) => this.#range(low, high) },
      },
      axes: [axis({ ...(!isTime && { incrs: WHOLE_STEPS }), space }), valueAxis()],
      cursor: { y: false, points: { show: false }, drag, bind: { dblclick: () => null } },
      hooks: {
        drawAxes: [
          Pen.hook((pen) => this.#drawLevels(pen)),
          Pen.hook((pen) => this.#drawBands(pen)),
          Pen.hook((pen) => this.#drawPoints(pen, "dot")),
        ],
        draw: [Pen.hook((pen) => this.#drawPoints(pen, "cross")), Pen.hook((pen) => this.#drawMarks(pen))],
        setCursor: [(plot) => this.#showTip(plot)],
        setSelect: [(plot) => this.#zoom(plot)],
      },
    };
  }

  ready(plot) {
    plot.over.append(this.#tip);
    plot.over.addEventListener("dblclick", () => this.view.onZoom?.(null));
    // Left to itself, uPlot takes a click with the slightest tremor for a drag.
    let pressedAt = null;
    plot.over.addEventListener("pointerdown", ({ clientX }) => (pressedAt = clientX));
    plot.over.addEventListener("click", ({ clientX }) => {
      const x = plot.posToVal(clientX - plot.over.getBoundingClientRect().left, "x");
      if (Math.abs(clientX - pressedAt) < DRAG) this.view.onPick?.(x);
    });
  }

  #cleaned(value) {
    return cleaned(value, this.#size, this.#drawn.magnitude);
  }

  /** A bound far from the values would flatten them, so only a near one widens the range. */
  #range(least, most) {
    const { min = null, max = null, steady = null, include = [], magnitude = 1 } = this.#drawn;
    const values = [least, most, steady, include].flat();
    this.#size = Math.max(largest(values), min === null && max === null ? 0 : magnitude);
    const [low, high] = extent(values.map((value) => this.#cleaned(value)));
    const isNear = (bound) => bound !== null && Math.max(low - bound, bound - high) <= 0.75 * (high - low);
    return padded(extent([low, high, ...[min, max].filter(isNear)].filter(Number.isFinite)));
  }

  #drawLevels(pen) {
    const { min = null, max = null, steady = null, isTime } = this.#drawn;
    const level = (value, colour, dash) => {
      const y = pen.y(value);
      const ends = [0, pen.width].map((x) => [x, y]);
      if (y >= 0 && y <= pen.height) pen.line(ends, ink(colour), { dash });
    };
    if (min !== null) pen.box([0, pen.y(min)], [pen.width, pen.height], ink("bound"), 0.12);
    if (max !== null) pen.box([0, 0], [pen.width, pen.y(max)], ink("bound"), 0.12);
    for (const bound of [min, max]) if (bound !== null) level(bound, "bound", DASHES.solid);
    for (const value of new Set([steady ?? []].flat())) level(value, "steady", DASHES.dotted);
    pen.text(isTime ? "time" : "step", [-18, pen.height + 10], "right");
  }

  #drawBands(pen) {
    const [xs, ...columns] = pen.data;
    const stride = Math.ceil(xs.length / pen.width); // Corners that share a pixel only take time.
    this.#drawn.lines.forEach((line, index) => {
      if (!line.spread) return;
      const [values, spread] = [columns[index], aligned(xs, line, line.spread)];
      const rows = [...xs.keys()].filter((row) => row % stride === 0 && isThere(values[row]));
      const edge = (side) => rows.map((row) => [pen.x(xs[row]), pen.y(values[row] + side * spread[row])]);
      pen.area([...edge(1), ...edge(-1).reverse()], ink(line.ink), 0.18);
    });
  }

  /** Crosses do not widen the range, since wild values would flatten the rest. They stand at its edge. */
  #drawPoints(pen, kind) {
    const [xs, ...columns] = pen.data;
    this.#drawn.lines.forEach(({ dash, ink: name }, index) => {
      if (dash !== kind) return;
      const [colour, taken] = [ink(name), new Set()];
      columns[index].forEach((value, row) => {
        if (!isThere(value)) return;
        const [x, y] = [pen.x(xs[row]), Math.min(Math.max(pen.y(value), 4), pen.height - 4)];
        const cell = Math.round(x / 2) * pen.height + Math.round(y / 2);
        if (taken.has(cell)) return;
        taken.add(cell);
        if (kind === "dot") pen.dot([x, y], pen.width > 8 * xs.length ? 3 : 1.5, colour);
        else pen.cross([x, y], 4, colour);
      });
    });
  }

  #drawMarks(pen) {
    const { marks = {}, picked = null } = this.#drawn;
    const isInside = (x) => x >= -0.5 && x <= pen.width + 0.5;
    const upright = (x) => [0, pen.height].map((y) => [x, y]);
    // The graver kinds come last, and so lie on top.
    for (const [kind, { shape }] of Object.entries(MARKS).reverse()) {
      const places = (marks[kind] ?? []).map(pen.x).filter(isInside);
      const [isFew, colour] = [places.length <= FEW_MARKS, ink(kind)];
      let drawn = -Infinity;
      for (const x of places) {
        if (x - drawn < 2) continue;
        drawn = x;
        if (!isFew)
          pen.line(
            [-9, -3].map((y) => [x, y]),
            colour,
            { width: 2 },
          );
        else {
          pen.line(upright(x), colour, { alpha: 0.4 });
          pen.symbol(shape, [x, kind === "missed" ? pen.height : -6], 4.5, colour); // It comes with a restart.
        }
      }
    }
    if (picked !== null && isInside(pen.x(picked)))
      pen.line(upright(pen.x(picked)), ink("text"), { alpha: 0.6 });
  }

  #showTip(plot) {
    const { cursor, data, over } = plot;
    const x = data[0][cursor.idx];
    this.#tip.hidden = x === undefined;
    if (x === undefined) return;
    const { marks = {}, lines, describe } = this.#drawn;
    const present = lines
      .map((line, index) => ({ ...line, value: data[index + 1][cursor.idx] }))
      .filter(({ value, xs, values }) => isThere(value) && x <= xs[values.length - 1]);
    const distance = ({ value }) => Math.abs(value - plot.posToVal(cursor.top, "y"));
    const [nearest] = present.toSorted((a, b) => distance(a) - distance(b));
    const row = ({ dash = "solid", ink, label, value }) =>
      h("div", swatch(dash, ink), label, h("b", number(this.#cleaned(value))));
    const rows = present.filter(({ element }) => element === nearest.element).map(row);
    const events = Object.keys(marks).filter((kind) => marks[kind].includes(x));
    fill(
      this.#tip,
      h("strong", [...describe(x), ...events.map((kind) => MARKS[kind].label)].join(" · ")),
      rows,
    );
    this.#tip.classList.toggle("left", cursor.left > over.clientWidth / 2);
  }

  #zoom(plot) {
    const { left, width } = plot.select;
    if (width < DRAG) return;
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    this.view.onZoom([left, left + width].map((position) => plot.posToVal(position, "x")));
  }
}

const isThere = (value) => value !== null && value !== undefined;
const lengthOf = ({ xs, values, held }) => Math.min(xs.length, values.length + Boolean(held));

/** Every x inside the span at which some line has a value. Most lines share their `xs`. */
function commonAxis(lines, [from, to]) {
  const lengths = new Map();
  for (const line of lines) lengths.set(line.xs, Math.max(lengths.get(line.xs) ?? 0, lengthOf(line)));
  const parts = [...lengths].map(([xs, length]) =>
    xs.slice(firstFrom(xs, from), length).filter((x) => x <= to),
  );
  if (parts.length === 1) return parts[0];
  return [...Float64Array.from(parts.flat()).sort()].filter((x, index, all) => x !== all[index - 1]);
}

/** uPlot draws across an undefined, and leaves a gap at a null. */
function aligned(axis, line, values) {
  const length = lengthOf(line);
  let row = firstFrom(line.xs, axis[0]);
  return axis.map((x) =>
    row < length && line.xs[row] === x ? values[Math.min(row++, values.length - 1)] : undefined,
  );
}

function series({ ink: name, dash = "solid", held, element, width }, _index, lines) {
  const stroke = () => ink(name);
  if (!DASHES[dash]) return { auto: dash === "dot", paths: () => null, points: { show: false } };
  // Dots show where the samples are, while there is room for them and they cannot pass for readings.
  const isDotted =
    dash === "solid" && !held && !element && !width && !lines.some((line) => line.dash === "dot");
  const show = (plot) => isDotted && plot.width / plot.data[0].length > 14;
  return {
    stroke,
    pxAlign: 0, // Snapped to pixels, a slow rise would look like stairs.
    width: width ?? (dash === "solid" ? 1.75 : 1.5),
    dash: DASHES[dash].map((length) => length * devicePixelRatio),
    points: { show, size: 4.5, fill: stroke },
    ...(held && { paths: STAIRS }),
  };
}

customElements.define("momp-timeline", Timeline);
