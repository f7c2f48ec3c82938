// Timelines with their captions.
import { fill, h } from "../dom.js";
import { select } from "../forms.js";
import { boundsText, byVector, haveSameBounds } from "../model.js";
import { legend } from "./legend.js";
import { SERIES, seriesInk } from "./pen.js";
import { Timeline } from "./timeline.js";

export function figure(title, unit, note) {
  const chart = new Timeline();
  Object.assign(chart, { role: "img", ariaLabel: `${title}, ${note}, over time` });
  const caption = h("figcaption", h("strong", title), unit && h("span.unit", unit), h("span.note", note));
  return { chart, element: h("figure", caption, chart) };
}

/** One variable, or the elements of a vector: all of them, or the one that the user chooses. */
export class VariableFigure {
  #key = h("div");
  #choice = null;
  #viewOf = null;

  /** `noteOf(variables)` words the caption. */
  constructor(variables, title, noteOf) {
    Object.assign(this, { variables, noteOf }, figure(title, variables[0].unit, noteOf(variables)));
    if (variables.length === 1) return;
    const names = variables.map(({ name }) => [name, name]);
    this.#choice = select([["", `all ${names.length}`], ...names], "", () => this.show(this.#viewOf));
    this.#choice.ariaLabel = `Elements of ${title}`;
    this.element.querySelector(".note").before(this.#choice);
    this.element.append(this.#key);
  }

  /** `viewOf(variable)` gives a timeline's view. Among other elements, a line that is `tinted`
   * takes its element's colour, and one that is `alone` is left out. */
  show(viewOf) {
    this.#viewOf = viewOf;
    const chosen = this.#choice?.value;
    const shown = this.variables.filter(({ name }) => !chosen || name === chosen);
    const views = shown.map(viewOf);
    this.element.querySelector(".note").textContent = this.noteOf(shown);
    this.chart.show(shown.length > 1 ? together(shown, views) : views[0]);
    fill(this.#key, shown.length > 1 && views[0].lines.some(({ tinted }) => tinted) && key(shown));
  }
}

const elementInk = (index, { length }) => (length > SERIES ? index / (length - 1) : seriesInk(index));

function together(elements, views) {
  const lines = views.flatMap((view, index) =>
    view.lines
      .filter(({ alone }) => !alone)
      .map(({ spread, ...line }) => {
        const { name } = elements[index];
        const ink = line.tinted ? elementInk(index, elements) : line.ink;
        return { ...line, ink, label: `${name} ${line.label}`, element: name };
      }),
  );
  const all = (field) => views.flatMap((view) => view[field] ?? []);
  // Only beyond the widest bounds is every element out of its own.
  const widest = (side, pick) => (all(side).length < views.length ? null : pick(...all(side)));
  const [min, max] = [widest("min", Math.min), widest("max", Math.max)];
  return { ...views[0], lines, min, max, steady: all("steady"), include: all("include") };
}

function key(elements) {
  if (elements.length > SERIES)
    return h("ul.legend", h("li", elements[0].name, h("span.ramp"), elements.at(-1).name));
  return legend(elements.map(({ name }, index) => ["solid", seriesInk(index), name]));
}

/** A vector goes by its name, unless only one of its elements is there. */
export const titleOf = ([{ name, vector }, ...others]) => (others.length ? vector : name);

/** A figure for each of these states, definitions and inputs. */
export class VariableFigures {
  constructor(variables) {
    this.variables = variables;
    this.figures = byVector(this.variables).map((group) => new VariableFigure(group, titleOf(group), kindOf));
    this.element = h(
      ".figures",
      this.figures.map(({ element }) => element),
    );
  }

  show(viewOf) {
    for (const each of this.figures) each.show(viewOf);
  }
}

function kindOf(variables) {
  const kind = { states: "state", inputs: "input" }[variables[0].group];
  const bounds = haveSameBounds(variables) ? boundsText(variables[0]) : "bounds by element";
  return kind ? `${kind}, ${bounds}` : "definition";
}
