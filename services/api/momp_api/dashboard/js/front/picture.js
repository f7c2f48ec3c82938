// A front's charts, and the point in them that the pointer or the keyboard is on.
import { extent } from "../charts/chart.js";
import { Parallels, Scatter } from "../charts/front-charts.js";
import { legend } from "../charts/legend.js";
import { ink, rampColour } from "../charts/pen.js";
import { fill, h } from "../dom.js";
import { assignments, number } from "../format.js";
import { checkbox, field, select } from "../forms.js";

const MOVES = {
  ArrowRight: 1,
  ArrowDown: 1,
  ArrowLeft: -1,
  ArrowUp: -1,
  PageDown: 10,
  PageUp: -10,
  End: Infinity,
  Home: -Infinity,
};

export class FrontPicture {
  static noun = "plan";
  static part = "allowed";

  current = null;
  /** The name of an axis that has whole numbers only. */
  counted = null;
  #front = null;
  #markers = [];
  #wasMoved = false;
  #scatter = new Scatter();
  #parallels = new Parallels();
  #key = h(".row");
  #onlyAllowed = checkbox(`Zoom to the ${this.constructor.part} part`, () =>
    this.show(this.#front, this.#markers),
  );

  /** `onPreview(point)` follows the current point. `onChoose(point)` answers a click or Enter. */
  constructor(objectives, { onPreview = null, onChoose = null } = {}) {
    Object.assign(this, { objectives, onPreview, onChoose });
    const options = objectives.map((name) => [name, name]);
    const choice = (index) => select(options, objectives[index] ?? objectives[0], () => this.#draw());
    this.axes = { Across: choice(0), Up: choice(1), Colour: choice(2) };
    this.isMany = objectives.length > 2;
    this.ink = onPreview ? "series-1" : "excluded"; // Otherwise the points are only the markers' backdrop.
    const label = `Points of the front. Arrow keys move${onChoose ? ", and Enter starts a session" : ""}.`;
    const attributes = { tabindex: 0, role: "slider", "aria-label": label, "aria-valuemin": 0 };
    this.charts = h(".front-charts", attributes, this.#scatter, this.isMany && this.#parallels);
    this.charts.addEventListener("keydown", (event) => this.#press(event));
    const hint =
      onChoose && h("small", `Point at a ${new.target.noun} to preview it. Click it to start a session.`);
    const choices = this.isMany && Object.entries(this.axes).map(([name, control]) => field(name, control));
    this.element = h(
      ".stack",
      h(".row.inline.spread", this.#key, this.#onlyAllowed.element, hint),
      this.charts,
      h(".row.inline", choices),
    );
  }

  /** `markers` are other plans to show among the points: `[{objectives, ink, label}]`. */
  show(front, markers = []) {
    if (front.id !== this.#front?.id) this.#wasMoved = false;
    [this.#front, this.#markers] = [front, markers];
    const allowed = front.points.filter((point) => point.allowed);
    const canZoom = allowed.length > 0 && allowed.length < front.points.length;
    this.#onlyAllowed.element.hidden = !canZoom;
    this.points = canZoom && this.#onlyAllowed.input.checked ? allowed : front.points;
    // While the front fills in, positions in its list shift; a point is known by its values.
    const wanted = this.#wasMoved ? this.current : markers[0];
    this.#moveTo(nearestPoint(front, wanted?.objectives ?? front.ideal, this.points));
  }

  #press(event) {
    if (event.key === "Enter") this.onChoose?.(this.current);
    if (!Object.hasOwn(MOVES, event.key) || event.altKey) return;
    event.preventDefault();
    const index = this.points.indexOf(this.current) + MOVES[event.key];
    this.#hover(this.points[Math.max(0, Math.min(index, this.points.length - 1))]);
  }

  #hover(point) {
    this.#wasMoved = true;
    if (point !== this.current) this.#moveTo(point);
  }

  #moveTo(point) {
    this.current = point;
    this.charts.ariaValueMax = this.#front.points.length - 1;
    this.charts.ariaValueNow = this.#front.points.indexOf(point);
    this.charts.ariaValueText = assignments(point.objectives);
    this.#draw();
    this.onPreview?.(point);
  }

  #draw() {
    const { points, objectives, axes } = this;
    const shaded = axes.Colour.value;
    const [low, high] = extent(points.map((point) => point.objectives[shaded]));
    const colourOf = (point) => {
      if (!point.allowed) return ink("excluded");
      return this.isMany ? rampColour((point.objectives[shaded] - low) / (high - low || 1)) : ink(this.ink);
    };
    const view = {
      points,
      colourOf,
      current: this.onPreview && this.current,
      bounds: this.#front.bounds,
      markers: this.#markers,
      onHover: (point) => this.#hover(point),
      onClick: this.onChoose,
    };
    this.#scatter.show({ ...view, x: axes.Across.value, y: axes.Up.value, counted: this.counted });
    this.#parallels.show({ ...view, objectives });
    const ramp =
      this.isMany && h("small.row", `${shaded} ${number(low, 4)}`, h("span.ramp"), number(high, 4));
    fill(this.#key, ramp, legend(this.legendEntries));
  }

  get legendEntries() {
    const isBounded = Object.values(this.#front.bounds).some((bound) => bound !== null);
    return [
      !this.isMany && ["dot", this.ink, isBounded ? "allowed" : "efficient plan"],
      isBounded && ["dot", "excluded", "not allowed"],
      isBounded && ["area", "allowed", "within the descent bounds"],
      ...this.#markers.map(({ ink, label }) => ["diamond", ink, label]),
    ];
  }
}

/** The point nearest to some objective values, with each objective measured by its range. */
export function nearestPoint({ ideal, nadir, points: all }, values, points = all) {
  const offset = (point, name) => (point.objectives[name] - values[name]) / (nadir[name] - ideal[name] || 1);
  const distances = points.map((point) =>
    Math.hypot(...Object.keys(values).map((name) => offset(point, name))),
  );
  return points[distances.indexOf(Math.min(...distances))];
}
