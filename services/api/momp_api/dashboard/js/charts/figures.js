// Timelines with their captions.
import { h } from "../dom.js";
import { boundsText } from "../model.js";
import { Timeline } from "./timeline.js";

export function figure(title, unit, note) {
  const chart = new Timeline();
  Object.assign(chart, { role: "img", ariaLabel: `${title}, ${note}, by step` });
  const caption = h("figcaption", h("strong", title), unit && h("span.unit", unit), h("span.note", note));
  return { chart, element: h("figure", caption, chart) };
}

/** A figure for each state and input, and for the measured definitions among `outputs`. */
export class VariableFigures {
  constructor({ states, inputs }, outputs = []) {
    this.figures = [...states, ...outputs, ...inputs].map((variable) => {
      const kind = { states: "state", inputs: "input" }[variable.group];
      const note = kind ? `${kind}, ${boundsText(variable)}` : "measured definition";
      return { variable, ...figure(variable.name, variable.unit, note) };
    });
    this.element = h(
      ".figures",
      this.figures.map(({ element }) => element),
    );
  }

  /** `viewOf(variable)` gives a timeline's view, to which this adds the bounds and an input's stairs. */
  show(viewOf) {
    for (const { variable, chart } of this.figures) {
      const { lines, ...view } = viewOf(variable);
      const held = variable.group === "inputs";
      chart.show({
        min: variable.min,
        max: variable.max,
        ...view,
        lines: lines.map((line) => ({ ...line, held })),
      });
    }
  }
}
