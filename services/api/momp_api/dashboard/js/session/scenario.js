// How a simulated plant differs from its model, for runs and for studies.
import { h } from "../dom.js";
import { field, NamedNumbers, numberInput, ParameterFields } from "../forms.js";

export class ScenarioFields {
  #seed = numberInput(0);

  /** `where` goes into the legends. */
  constructor(problem, where = "") {
    this.noise = new NamedNumbers(`Noise${where}: standard deviations`, problem.states, () => "0");
    this.plant = new ParameterFields(`Parameters of the plant${where}, unknown to the controller`, problem);
    this.elements = [h(".row.bottom", this.noise.element, field("Seed", this.#seed)), this.plant.element];
  }

  get values() {
    const disturbance = this.noise.isEmpty ? null : { std: this.noise.values, seed: this.#seed.value };
    return { disturbance, plant_parameters: this.plant.values };
  }

  set values({ disturbance, plant_parameters }) {
    this.noise.values = disturbance?.std ?? {};
    this.#seed.value = disturbance?.seed ?? 0;
    this.plant.values = plant_parameters;
  }
}
