// Takes a step or starts a run, with or without a disturbance.
import { h } from "../dom.js";
import { number, whole } from "../format.js";
import { checkbox, field, form, NamedNumbers, numberInput } from "../forms.js";
import { own } from "../model.js";
import { ParameterFields } from "../parameter-fields.js";
import { action, Alert, disclosure } from "../widgets.js";
import { ScenarioFields } from "./scenario.js";

const FIXED = "This problem has no parameters. To change a set point, edit a copy and make it one.";

export class Controls {
  #alert = new Alert();
  #steps = numberInput(50);
  #restart = checkbox("Choose afresh, and restart the guarantee");
  #progress = h("progress", { "aria-label": "Progress of the run" });
  #status = h("span.muted");
  #noisy = h("small", "with sensor noise");
  #watched = null;

  /** `refresh()` brings the page up to date. */
  constructor(api, record, refresh) {
    Object.assign(this, { api, record, refresh });
    const { states, sensors, parameters } = record.problem;
    this.measured = sensors.length
      ? new NamedNumbers("Sensor readings, for the next step", sensors, () => "none")
      : new NamedNumbers("Measured state, for the next step", states, () => "predicted");
    this.known = new ParameterFields(
      "Set points and other parameters, from the next step on",
      record.problem,
    );
    this.scenario = new ScenarioFields(record.problem, " in runs");
    this.step = action("button", "Step", this.#alert, () => this.#step());
    this.run = action("button.primary", "Run", this.#alert, () => this.#run());
    this.stop = action("button", "Stop", this.#alert, () => this.#stop());
    const running = form(".row.inline", this.run, field("Steps to run", this.#steps));
    const measured = h("div", this.measured.element, this.#restart.element);
    const groups = h(".row.groups", this.known.element, measured, this.scenario.elements);
    this.disturbances = disclosure("Disturb the plant", groups, !parameters.length && h("small", FIXED));
    this.element = h(
      "section.card.controls",
      { "aria-label": "Controls", oninput: () => this.#showNoise() },
      h(".row", this.step, h("span.rule"), running, this.#noisy, this.stop, this.#progress, this.#status),
      this.disturbances,
      this.#alert.element,
    );
  }

  /** Sets up the run that repeats a study's first loop. */
  adopt({ steps, scenario }) {
    [this.#steps.value, this.scenario.values] = [steps, scenario];
    this.disturbances.open = Boolean(scenario.disturbance) || !this.scenario.plant.isEmpty;
  }

  show() {
    const { session, columns, end } = this.record;
    const run = session.run_id;
    const opening = (name) => own(session.parameters, name) ?? this.record.problem.document.parameters[name];
    this.step.ariaDisabled = this.run.ariaDisabled = String(Boolean(run));
    if (!run && document.activeElement === this.stop) this.run.focus();
    this.stop.hidden = this.#progress.hidden = !run;
    this.#status.textContent = run ? "Running" : `Next: step ${whole(end)}`;
    if (columns?.parameters && this.record.rowOf(end - 1) !== null)
      this.known.showInForce((name) => number(columns.parameters[name].at(-1)));
    else if (end) this.known.showInForce(() => "as before");
    else this.known.showInForce((name) => number([opening(name)].flat()[0]));
    this.#showNoise();
    if (run) this.#watch(run);
  }

  /** The sensors' noise is filled in for the user, in fields that may be out of sight. */
  #showNoise() {
    this.#noisy.hidden = !Object.values(this.scenario.sensors.values).some(Number);
  }

  /** With `k`, a step that an outside client took meanwhile is not followed by a second one. */
  async #step() {
    // The service cannot tell a typed reading from a plant's, and this page may be a second behind.
    if ((await this.api.get(this.record.path)).live) throw new Error("this session has just gone live");
    const kind = this.record.problem.estimator ? "measurements" : "state";
    const values = this.measured.isEmpty ? null : this.measured.values;
    const request = { k: this.record.end, [kind]: values, restart: this.#restart.input.checked };
    await this.api.post(`${this.record.path}/steps`, { ...request, parameters: this.known.values });
    this.measured.values = this.known.values = {}; // Sent again, a forecast would begin anew.
    this.#restart.input.checked = false;
    await this.refresh();
  }

  async #run() {
    const request = { steps: this.#steps.value, parameters: this.known.values, ...this.scenario.values };
    this.#watch((await this.api.post(`${this.record.path}/runs`, request)).id);
    this.known.values = {};
    await this.refresh();
  }

  async #stop() {
    await this.api.post(`runs/${this.record.session.run_id}/cancel`);
    await this.refresh();
  }

  async #watch(id) {
    if (id === this.#watched) return;
    this.#watched = id;
    await this.#alert.guard(async () => {
      for await (const { progress, error } of this.api.watch("runs", id)) {
        this.#progress.value = progress;
        if (error) throw new Error(`the run failed: ${error}`);
      }
      await this.refresh();
    });
    if (this.#watched === id) this.#watched = null; // After a lost connection, it is watched anew.
  }
}
