// What a study's closed loops go through, and how many of them there are.
import { h } from "../dom.js";
import { field, NamedNumbers, numberInput } from "../forms.js";
import { ParameterFields } from "../parameter-fields.js";
import { keptParameters } from "../problem/forecasts.js";
import { ScenarioFields } from "../session/scenario.js";
import { disclosure } from "../widgets.js";

export class ScenarioForm {
  #steps = numberInput(100);
  #points = numberInput(12);
  #seeds = numberInput(1);
  #isEdited = false;

  constructor(problem) {
    this.problem = problem;
    this.scenario = new ScenarioFields(problem);
    this.state = new NamedNumbers("State", problem.states);
    this.parameters = new ParameterFields("Set points and forecasts, known to the controller", problem);
    this.horizon = numberInput();
    const sizes = [
      field("Steps", this.#steps),
      field("Controllers", this.#points),
      field("Noise sequences", this.#seeds),
    ];
    this.start = disclosure(
      "State and horizon",
      h(".row.groups.bottom", this.state.element, field("Horizon", this.horizon)),
    );
    this.#showStart({ parameters: keptParameters(problem).parameters });
    const size = h("fieldset", h("legend", "Closed loops"), h(".row", sizes));
    const oninput = () => (this.#isEdited = true);
    this.element = h(
      ".stack",
      { oninput },
      h(".row.groups", size, this.parameters.element, this.scenario.elements),
      this.start,
    );
  }

  get request() {
    return {
      problem_id: this.problem.id,
      steps: this.#steps.value,
      points: this.#points.value,
      seeds: this.#seeds.value,
      initial_state: this.state.isEmpty ? null : this.state.values,
      parameters: this.parameters.values,
      horizon: this.horizon.value,
      ...this.scenario.values,
    };
  }

  /** Takes over a study's scenario, unless the user has typed. Only its points tell where it starts. */
  show({ status, steps, seeds, scenario, points, failures }) {
    if (this.#isEdited) return;
    const tried = [...points, ...failures];
    [this.#steps.value, this.#seeds.value, this.scenario.values] = [steps, seeds, scenario];
    if (status === "done" && tried.length > this.problem.objectives.length) this.#points.value = tried.length;
    this.#showStart(tried[0]?.options ?? {});
  }

  #showStart({ initial_state, parameters, horizon }) {
    const { document, initialState } = this.problem;
    this.state.values = initial_state ?? initialState ?? {};
    this.parameters.values = parameters ?? {};
    this.horizon.value = horizon ?? document.horizon;
    this.start.open ||= this.state.isEmpty;
  }
}
