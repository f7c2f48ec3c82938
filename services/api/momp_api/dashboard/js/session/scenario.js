// How a simulated plant differs from its model, for runs and for studies.
import { h } from "../dom.js";
import { field, NamedNumbers, numberInput } from "../forms.js";
import { ParameterFields } from "../parameter-fields.js";

const SENSORS = "It starts as the document's std. Clear a field for a perfect sensor.";

export class ScenarioFields {
  #seed = numberInput(0);

  /** `where` goes into the legends. */
  constructor(problem, where = "") {
    const { states, sensors } = problem;
    const spreads = (title, named) =>
      new NamedNumbers(`${title}${where}: standard deviations`, named, () => "0");
    this.noise = spreads(sensors.length ? "Noise on the states" : "Noise", states);
    this.sensors = spreads("Sensor noise", sensors);
    this.sensors.values = Object.fromEntries(sensors.map(({ name, std }) => [name, std]));
    this.sensors.element.append(h("small", SENSORS));
    this.plant = new ParameterFields(`Parameters of the plant${where}, unknown to the controller`, problem);
    this.plant.showInForce(() => "as known");
    const noise = h(".row.bottom", this.noise.element, field("Seed", this.#seed));
    this.elements = [sensors.length > 0 && this.sensors.element, noise, this.plant.element];
  }

  get values() {
    const noise = { std: this.noise.values, sensors: this.sensors.values, seed: this.#seed.value };
    const disturbance = this.noise.isEmpty && this.sensors.isEmpty ? null : noise;
    return { disturbance, plant_parameters: this.plant.values };
  }

  set values({ disturbance, plant_parameters }) {
    this.noise.values = disturbance?.std ?? {};
    this.sensors.values = disturbance?.sensors ?? {};
    this.#seed.value = disturbance?.seed ?? 0;
    this.plant.values = plant_parameters;
  }
}
