// Charts of the signals beside the states and inputs. Those that never move take only a line of text.
import { titleOf, VariableFigure } from "../charts/figures.js";
import { fill, h } from "../dom.js";
import { cleaned, number } from "../format.js";
import { checkbox } from "../forms.js";
import { boundsText, byVector } from "../model.js";
import { card } from "../widgets.js";

const NOTES = {
  parameters: (signal) => (signal.isEstimated ? `estimated parameter, ${boundsText(signal)}` : "parameter"),
  definitions: () => "definition",
  constraints: () => "constraint, its margin",
  biases: ({ of }) => `added to its ${of === "states" ? "equation" : "reading"}`,
};

export class SignalCard {
  #viewOf = null;
  #constants = h("p.muted");
  #all = checkbox("Draw the constant ones too", () => this.show(this.#viewOf));

  constructor(title, signals, note) {
    const kinds = Object.keys(NOTES).map((group) => signals.filter((signal) => signal.group === group));
    this.figures = kinds.flatMap(byVector).map((members) => {
      const [{ group }] = members;
      const caption = group === "biases" ? `error of ${titleOf(members)}` : titleOf(members);
      return new VariableFigure(members, caption, ([first]) => NOTES[group](first));
    });
    const figures = h(
      ".figures",
      this.figures.map(({ element }) => element),
    );
    this.note = note && h("small", note);
    this.element = card(title, this.#all.element, figures, this.#constants, this.note);
  }

  /** `viewOf(signal)` gives a timeline's view. */
  show(viewOf) {
    this.#viewOf = viewOf;
    const constants = [];
    for (const figure of this.figures) {
      const views = new Map(figure.variables.map((signal) => [signal, viewOf(signal)]));
      const [{ group, isEstimated }, levels] = [figure.variables[0], [...views.values()].map(levelOf)];
      const isConstant = !levels.includes(undefined) && !isEstimated && group !== "constraints";
      // Not every place that can take a bias gets one.
      if (group === "biases") figure.element.hidden = isConstant && !levels.some(Boolean);
      else if (isConstant) constants.push(`${titleOf(figure.variables)} = ${levelsText(levels)}`);
      if (group !== "biases") figure.element.hidden = isConstant && !this.#all.input.checked;
      if (!figure.element.hidden) figure.show((signal) => views.get(signal));
    }
    this.#all.element.hidden = this.#constants.hidden = !constants.length;
    fill(this.#constants, `Constant: ${constants.join(" · ")}`);
    this.element.hidden = !constants.length && this.figures.every(({ element }) => element.hidden);
  }
}

/** The one value that all of a view's lines keep, or undefined if they move. */
function levelOf({ lines, magnitude }) {
  const level = lines[0].values[0];
  const isLevel = (value) =>
    value === level || cleaned(value - level, 1e-3 * Math.abs(level), magnitude) === 0;
  return lines.every(({ values }) => values.every(isLevel)) ? cleaned(level, 0, magnitude) : undefined;
}

const levelsText = (levels) =>
  levels.length > 1 ? `(${levels.map((v) => number(v)).join(", ")})` : number(levels[0]);
