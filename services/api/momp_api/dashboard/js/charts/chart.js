// What all charts share: a uPlot inside an element, drawn only while it is on or near the screen.
import uPlot from "../../vendor/uplot/uPlot.esm.js";
import { ticks } from "../format.js";
import { FONT, ink } from "./pen.js";

const resized = new ResizeObserver((entries) => entries.forEach(({ target }) => target.invalidate()));
const scrolled = new IntersectionObserver(
  (entries) => entries.forEach(({ target, isIntersecting }) => target.setNear(isIntersecting)),
  { rootMargin: "300px" },
);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  for (const chart of document.querySelectorAll(".chart")) chart.invalidate();
});

/** Subclasses give `options()`, `data()` and `ready(plot)`, and a `shape` that changes when the options do. */
export class Chart extends HTMLElement {
  plot = null;
  view = null;
  #shape = null;
  #near = false;
  #stale = false;

  connectedCallback() {
    this.classList.add("chart");
    resized.observe(this);
    scrolled.observe(this);
  }

  disconnectedCallback() {
    resized.unobserve(this);
    scrolled.unobserve(this);
    this.plot?.destroy();
    this.plot = null;
  }

  show(view) {
    this.view = view;
    this.invalidate();
  }

  invalidate() {
    this.#stale = true;
    if (this.#near) requestAnimationFrame(() => this.#draw());
  }

  setNear(near) {
    this.#near = near;
    if (near) this.#draw();
  }

  #draw() {
    const size = { width: this.clientWidth, height: this.clientHeight };
    if (!this.#stale || !this.view || !size.width) return;
    this.#stale = false;
    if (this.plot && this.shape === this.#shape) {
      if (size.width !== this.plot.width || size.height !== this.plot.height) this.plot.setSize(size);
      this.plot.setData(this.data());
      return;
    }
    this.plot?.destroy();
    this.#shape = this.shape;
    const options = { ...size, legend: { show: false }, padding: [10, 14, 0, 0], ...this.options() };
    this.plot = new uPlot(options, this.data(), this);
    this.ready(this.plot);
  }
}

export function axis(more) {
  return {
    font: `11px ${FONT}`,
    labelFont: `600 12px ${FONT}`,
    stroke: () => ink("muted"),
    grid: { stroke: () => ink("grid"), width: 1 },
    ticks: { show: false },
    gap: 4,
    size: 24,
    values: (_plot, values, _axis, _space, spacing) => ticks(values, spacing),
    ...more,
  };
}

/** As wide as its longest label. */
export function valueAxis(more) {
  const size = (_plot, labels) => Math.max(42, ...(labels ?? []).map((label) => 6.5 * label.length + 10));
  return axis({ size, space: 26, ...more });
}

export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return [low, high];
}

export function largest(values) {
  const [low, high] = extent(values);
  return Math.max(0, -low, high);
}

/** The first place in a rising list whose value is at least `least`. */
export function firstFrom(values, least) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] < least) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A range with a margin. It is never so narrow that a solver's round-off would look like motion. */
export function padded([low, high], narrowest = 1e-4) {
  if (low > high) return [0, 1];
  const [middle, size] = [(low + high) / 2, Math.abs(low + high) / 2];
  const half = low === high ? size / 10 || 1 : Math.max(0.58 * (high - low), narrowest * size);
  return [middle - half, middle + half];
}
