// Drawing on a plot's canvas, in CSS pixels from the corner of its plotting area.

const theme = getComputedStyle(document.documentElement);

/** A colour of the style sheet by name, or of the ramp by its share. */
export const ink = (name) =>
  typeof name === "number" ? rampColour(name) : theme.getPropertyValue(`--${name}`);

export const FONT = theme.getPropertyValue("--sans");

export const SERIES = 6;
export const seriesInk = (index) => `series-${(index % SERIES) + 1}`;

/** From `--ramp-low` at 0 to `--ramp-high` at 1, as the style sheet's `.ramp` shows it. */
export const rampColour = (share) =>
  `color-mix(in oklch, ${ink("ramp-low")}, ${ink("ramp-high")} ${Math.round(100 * share)}%)`;

export class Pen {
  /** A uPlot hook that calls `draw(pen)`. */
  static hook(draw) {
    return (plot) => {
      const { ctx, bbox } = plot;
      ctx.save();
      ctx.translate(bbox.left, bbox.top);
      ctx.scale(devicePixelRatio, devicePixelRatio);
      draw(new Pen(plot));
      ctx.restore();
    };
  }

  constructor(plot) {
    this.context = plot.ctx;
    this.width = plot.bbox.width / devicePixelRatio;
    this.height = plot.bbox.height / devicePixelRatio;
    this.data = plot.data;
    this.x = (value) => plot.valToPos(value, "x");
    this.y = (value) => plot.valToPos(value, "y");
  }

  line(points, colour, { width = 1, dash = [], alpha = 1 } = {}) {
    const context = this.#begin({ strokeStyle: colour, lineWidth: width, globalAlpha: alpha });
    context.setLineDash(dash);
    for (const [x, y] of points) context.lineTo(x, y);
    context.stroke();
  }

  /** The part of the rectangle between two corners that lies in the plotting area. */
  box([left, top], [right, bottom], colour, alpha = 1) {
    [left, right] = [Math.max(left, 0), Math.min(right, this.width)];
    [top, bottom] = [Math.max(top, 0), Math.min(bottom, this.height)];
    if (left >= right || top >= bottom) return;
    this.#begin({ fillStyle: colour, globalAlpha: alpha }).fillRect(left, top, right - left, bottom - top);
  }

  /** The part of a polygon that lies in the plotting area. */
  area(points, colour, alpha) {
    const context = this.#begin({ fillStyle: colour, globalAlpha: alpha });
    context.save();
    context.rect(0, 0, this.width, this.height);
    context.clip();
    context.beginPath();
    for (const [x, y] of points) context.lineTo(x, y);
    context.fill();
    context.restore();
  }

  dot([x, y], radius, colour) {
    const context = this.#begin({ fillStyle: colour, globalAlpha: 1 });
    context.arc(x, y, radius, 0, 2 * Math.PI);
    context.fill();
  }

  cross([x, y], radius, colour) {
    for (const down of [radius, -radius]) {
      const ends = [-1, 1].map((side) => [x + side * radius, y + side * down]);
      this.line(ends, colour, { width: 2 });
    }
  }

  /** `shape` is "dot", "square", "triangle" or "diamond". */
  symbol(shape, [x, y], radius, fill, outline = ink("surface"), width = 1) {
    const context = this.#begin({ fillStyle: fill, strokeStyle: outline, lineWidth: width, globalAlpha: 1 });
    context.setLineDash([]);
    if (shape === "dot") context.arc(x, y, radius, 0, 2 * Math.PI);
    else for (const [right, down] of CORNERS[shape]) context.lineTo(x + radius * right, y + radius * down);
    context.closePath();
    context.fill();
    context.stroke();
  }

  text(text, [x, y], align) {
    const style = { fillStyle: ink("muted"), font: `11px ${FONT}`, globalAlpha: 1 };
    this.#begin({ ...style, textAlign: align, textBaseline: "middle" }).fillText(text, x, y);
  }

  #begin(style) {
    Object.assign(this.context, style).beginPath();
    return this.context;
  }
}

const CORNERS = {
  square: [
    [-0.8, -0.8],
    [0.8, -0.8],
    [0.8, 0.8],
    [-0.8, 0.8],
  ],
  triangle: [
    [0, -1],
    [1, 0.9],
    [-1, 0.9],
  ],
  diamond: [
    [0, -1.15],
    [1.15, 0],
    [0, 1.15],
    [-1.15, 0],
  ],
};
