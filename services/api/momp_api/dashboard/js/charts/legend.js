// Legends, and the styles of line and mark that they explain.
import { h } from "../dom.js";
import { rampColour } from "./pen.js";

export const DASHES = { solid: [], dashed: [6, 4], dotted: [1.5, 3] };
export const MARKS = { fallback: "square", relaxed: "diamond", raised: "triangle" };

/** `style` is a dash, a shape of `Pen.symbol`, "cross" or "area". */
export const swatch = (style, ink) =>
  h(`span.swatch.${style}`, { "--ink": typeof ink === "number" ? rampColour(ink) : `var(--${ink})` });

/** Each entry is `[style, ink, text]`, or false. */
export function legend(entries) {
  const item = ([style, ink, text]) => h("li", swatch(style, ink), text);
  return h("ul.legend", entries.filter(Boolean).map(item));
}
