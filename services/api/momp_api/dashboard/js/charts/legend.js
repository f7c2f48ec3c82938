// Legends, and the styles of line and mark that they explain.
import { h } from "../dom.js";
import { explained } from "../terms.js";
import { rampColour } from "./pen.js";

export const DASHES = { solid: [], dashed: [6, 4], dotted: [1.5, 3] };
/** The steps that deserve a look, the gravest first. A raised bound does not: under noise, most steps have one. */
export const MARKS = {
  relaxed: { shape: "diamond", label: "limits relaxed" },
  fallback: { shape: "square", label: "backup plan" },
  missed: { shape: "dot", label: "missed samples" },
  restarted: { shape: "triangle", label: "restart" },
};

/** `style` is a dash, a shape of `Pen.symbol`, "cross" or "area". */
export const swatch = (style, ink) =>
  h(`span.swatch.${style}`, { "--ink": typeof ink === "number" ? rampColour(ink) : `var(--${ink})` });

/** Each entry is `[style, ink, text]`, or false. */
export function legend(entries) {
  const item = ([style, ink, text]) => h("li", swatch(style, ink), explained(text));
  return h("ul.legend", entries.filter(Boolean).map(item));
}
