// Values over step numbers.
//
// A view has `lines: [{label, ink, values, start, dash, held, spread}]`, where `held` draws an input's stairs
// and `spread` a band to either side. A `dash` of "dot" or "cross" draws the values one by one.
// Of lines with an `element`, the tip has only those of the one nearest to the pointer.
// Optional: `min`, `max` and `steady` (one level or a list), `include` (values to keep in sight),
// `marks: {kind: steps}`, `picked` (a step), `reach` (the axis goes at least that far), `window: [from, to]`,
// `onPick(k)` and `onZoom(window or null)`.
import uPlot from "../../vendor/uplot/uPlot.esm.js";
import { fill, h } from "../dom.js";
import { number, whole } from "../format.js";
import { axis, Chart, extent, padded, valueAxis } from "./chart.js";
import { DASHES, MARKS, swatch } from "./legend.js";
import { ink, Pen } from "./pen.js";

const WHOLE_STEPS = [0, 1, 2, 3, 4, 5, 6, 7].flatMap((power) =>
  [1, 2, 5].map((digit) => digit * 10 ** power),
);
const STAIRS = uPlot.paths.stepped({ align: 1 });
const DRAG = 6; // Pixels. Less is a click.

export class Timeline extends Chart {
  #tip = h(".tip", { hidden: true });

  get shape() {
    return JSON.stringify(this.view.lines.map(({ ink, dash, held }) => [ink, dash, held]));
  }

  data() {
    const { lines, window, reach = 1 } = this.view;
    const last = Math.max(
      reach,
      ...lines.map(({ start = 0, values, held }) => start + values.length - !held),
    );
    const from = Math.min(window?.[0] ?? 0, last - 1);
    const to = Math.max(Math.min(window?.[1] ?? last, last), from + 1);
    const steps = [];
    for (let k = from; k <= to; k++) steps.push(k);
    const column = ({ start = 0, values, held }) =>
      steps.map((k) => values[held && k - start === values.length ? k - start - 1 : k - start] ?? null);
    return [steps, ...lines.map(column)];
  }

  options() {
    const drag = { x: Boolean(this.view.onZoom), y: false, setScale: false, dist: DRAG, click: () => {} };
    return {
      series: [{}, ...this.view.lines.map(series)],
      scales: { x: { time: false }, y: { range: (_plot, low, high) => this.#range(low, high) } },
      axes: [axis({ incrs: WHOLE_STEPS, space: 48 }), valueAxis()],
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
      const k = Math.round(plot.posToVal(clientX - plot.over.getBoundingClientRect().left, "x"));
      if (Math.abs(clientX - pressedAt) < DRAG) this.view.onPick?.(k);
    });
  }

  /** A bound far from the values would flatten them, so only a near one widens the range. */
  #range(least, most) {
    const { min = null, max = null, steady = null, include = [] } = this.view;
    const [low, high] = extent([least, most, steady, include].flat());
    const isNear = (bound) => bound !== null && Math.max(low - bound, bound - high) <= 0.75 * (high - low);
    return padded(extent([low, high, ...[min, max].filter(isNear)].filter(Number.isFinite)));
  }

  #drawLevels(pen) {
    const { min = null, max = null, steady = null } = this.view;
    const level = (value, colour, dash) => {
      const y = pen.y(value);
      if (y >= 0 && y <= pen.height)
        pen.line(
          [
            [0, y],
            [pen.width, y],
          ],
          ink(colour),
          { dash },
        );
    };
    if (min !== null) pen.box([0, pen.y(min)], [pen.width, pen.height], ink("bound"), 0.12);
    if (max !== null) pen.box([0, 0], [pen.width, pen.y(max)], ink("bound"), 0.12);
    for (const bound of [min, max]) if (bound !== null) level(bound, "bound", DASHES.solid);
    for (const value of new Set([steady ?? []].flat())) level(value, "steady", DASHES.dotted);
  }

  #drawBands(pen) {
    const stride = Math.ceil(pen.xs.length / pen.width); // Corners that share a pixel only take time.
    for (const { values, spread, ink: name } of this.view.lines.filter(({ spread }) => spread?.length)) {
      const steps = pen.xs.filter((k) => k < values.length && k % stride === 0);
      const edge = (side) => steps.map((k) => [pen.x(k), pen.y(values[k] + side * spread[k])]);
      pen.area([...edge(1), ...edge(-1).reverse()], ink(name), 0.18);
    }
  }

  /** Crosses do not widen the range, since wild values would flatten the rest. They stand at its edge. */
  #drawPoints(pen, kind) {
    for (const { values, ink: name } of this.view.lines.filter(({ dash }) => dash === kind)) {
      const [colour, taken] = [ink(name), new Set()];
      for (const k of pen.xs.filter((k) => (values[k] ?? null) !== null)) {
        const [x, y] = [pen.x(k), Math.min(Math.max(pen.y(values[k]), 4), pen.height - 4)];
        const cell = Math.round(x / 2) * pen.height + Math.round(y / 2);
        if (taken.has(cell)) continue;
        taken.add(cell);
        if (kind === "dot") pen.dot([x, y], pen.width > 8 * pen.xs.length ? 3 : 1.75, colour);
        else pen.cross([x, y], 4, colour);
      }
    }
  }

  #drawMarks(pen) {
    const { marks = {}, picked = null } = this.view;
    const isInside = (x) => x >= 0 && x <= pen.width + 0.5;
    const upright = (x) => [
      [x, 0],
      [x, pen.height],
    ];
    // The rarer kinds come last, and so lie on top.
    for (const [kind, shape] of Object.entries(MARKS).reverse()) {
      let drawn = -Infinity;
      for (const k of marks[kind] ?? []) {
        const x = pen.x(k);
        if (!isInside(x) || x - drawn < 5) continue;
        if (kind !== "raised") pen.line(upright(x), ink(kind), { alpha: 0.35 });
        pen.symbol(shape, [(drawn = x), -4], 4.5, ink(kind));
      }
    }
    if (picked !== null && isInside(pen.x(picked)))
      pen.line(upright(pen.x(picked)), ink("text"), { alpha: 0.6 });
  }

  #showTip(plot) {
    const { cursor, data, over } = plot;
    const k = data[0][cursor.idx];
    this.#tip.hidden = k === undefined;
    if (k === undefined) return;
    const { marks = {} } = this.view;
    const at = ({ values, start = 0 }) => values[k - start] ?? null;
    const present = this.view.lines.filter((line) => at(line) !== null);
    const distance = (line) => Math.abs(at(line) - plot.posToVal(cursor.top, "y"));
    const [nearest] = present.toSorted((a, b) => distance(a) - distance(b));
    const lines = present.filter(({ element }) => element === nearest.element);
    const row = (line) =>
      h("div", swatch(line.dash ?? "solid", line.ink), line.label, h("b", number(at(line))));
    const kinds = Object.keys(marks).filter((kind) => marks[kind].includes(k));
    fill(this.#tip, h("strong", [`k = ${whole(k)}`, ...kinds].join(" · ")), lines.map(row));
    this.#tip.classList.toggle("left", cursor.left > over.clientWidth / 2);
  }

  #zoom(plot) {
    const { left, width } = plot.select;
    if (width < DRAG) return;
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    this.view.onZoom([Math.floor(plot.posToVal(left, "x")), Math.ceil(plot.posToVal(left + width, "x"))]);
  }
}

function series({ ink: name, dash = "solid", held, element }, _index, lines) {
  const stroke = () => ink(name);
  if (!DASHES[dash]) return { auto: dash === "dot", paths: () => null, points: { show: false } };
  // Dots show where the samples are, while there is room for them and they cannot pass for readings.
  const isDotted = dash === "solid" && !held && !element && !lines.some((line) => line.dash === "dot");
  const show = (plot) => isDotted && plot.width / plot.data[0].length > 14;
  return {
    stroke,
    pxAlign: 0, // Snapped to pixels, a slow rise would look like stairs.
    width: dash === "solid" ? 1.75 : 1.5,
    dash: DASHES[dash].map((length) => length * devicePixelRatio),
    points: { show, size: 4.5, fill: stroke },
    ...(held && { paths: STAIRS }),
  };
}

customElements.define("momp-timeline", Timeline);
