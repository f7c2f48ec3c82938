// A front's charts, and the point in them that the pointer is on, or that a click or the keyboard holds.
import { extent, largest } from "../charts/chart.js";
import { Parallels, Scatter } from "../charts/front-charts.js";
import { legend } from "../charts/legend.js";
import { ink, rampColour } from "../charts/pen.js";
import { fill, h } from "../dom.js";
import { assignments, cleaned, number } from "../format.js";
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
  #isHeld = false;
  #hint = h("small");
  #scatter = new Scatter();
  #parallels = new Parallels();
  #key = h(".row");
  #onlyAllowed = checkbox(`Zoom to the ${this.constructor.part} part`, () =>
    this.show(this.#front, this.#markers),
  );

  /** `onPreview(point)` follows the current point. `onChoose(point)` answers Enter. */
  constructor({ objectives, magnitude }, { onPreview = null, onChoose = null } = {}) {
    Object.assign(this, { objectives, magnitude, onPreview, onChoose });
    const options = objectives.map((name) => [name, name]);
    const choice = (index) => select(options, objectives[index] ?? objectives[0], () => this.#draw());
    this.axes = { Across: choice(0), Up: choice(1), Colour: choice(2) };
    this.isMany = objectives.length > 2;
    this.ink = onPreview ? "series-1" : "excluded"; // Otherwise the points are only the markers' backdrop.
    const label = `Points of the front. Arrow keys move${onChoose ? ", and Enter starts a session" : ""}.`;
    const attributes = { tabindex: 0, role: "slider", "aria-label": label, "aria-valuemin": 0 };
    this.charts = h(".front-charts", attributes, this.#scatter, this.isMany && this.#parallels);
    this.charts.addEventListener("keydown", (event) => this.#press(event));
    const choices = this.isMany && Object.entries(this.axes).map(([name, control]) => field(name, control));
    this.element = h(
      ".stack",
      h(".row.inline.spread", this.#key, this.#onlyAllowed.element, onPreview && this.#hint),
      this.charts,
      h(".row.inline", choices),
    );
  }

  /** `markers` are other plans to show among the points: `[{objectives, ink, label}]`. */
  show(front, markers = []) {
    if (front.id !== this.#front?.id) this.#wasMoved = this.#isHeld = false;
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
    if (event.key === "Escape") this.#hold(null);
    if (!Object.hasOwn(MOVES, event.key) || event.altKey) return;
    event.preventDefault();
    const index = this.points.indexOf(this.current) + MOVES[event.key];
    this.#hold(this.points[Math.max(0, Math.min(index, this.points.length - 1))]);
  }

  #hover(point) {
    if (this.#isHeld || point === this.current) return;
    this.#wasMoved = true;
    this.#moveTo(point);
  }

  /** The pointer crosses other points on its way to a button. Null lets go. */
  #hold(point) {
    this.#isHeld = point !== null;
    this.#wasMoved ||= this.#isHeld;
    this.#moveTo(point ?? this.current);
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
      onClick: this.onPreview && ((point) => this.#hold(point)),
      isHeld: this.#isHeld,
      magnitude: this.magnitude,
    };
    this.#scatter.show({ ...view, x: axes.Across.value, y: axes.Up.value, counted: this.counted });
    this.#parallels.show({ ...view, objectives });
    const end = (value) => number(cleaned(value, largest([low, high]), this.magnitude), 4);
    const ramp = this.isMany && h("small.row", `${shaded} ${end(low)}`, h("span.ramp"), end(high));
    const { noun } = this.constructor;
    const hint = this.#isHeld ? "Held. Click beside it to let go." : `Click a ${noun} to hold it.`;
    this.#hint.textContent = `Lower is better. ${hint}`;
    fill(this.#key, ramp, legend(this.legendEntries));
  }

  get legendEntries() {
    const isBounded = Object.values(this.#front.bounds).some((bound) => bound !== null);
    return [
      !this.isMany && ["dot", this.ink, isBounded ? "allowed" : "plan"],
      isBounded && ["dot", "excluded", "not allowed"],
      isBounded && ["area", "allowed", "within the guarantee"],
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
