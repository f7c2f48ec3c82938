// Where a trade-off is chosen: the problem's front, and the session that starts from it.
import { h } from "../dom.js";
import { field, form, NamedNumbers, numberInput } from "../forms.js";
import { FrontPanel } from "../front/panel.js";
import { asId, go, links, remember } from "../links.js";
import { ParameterFields } from "../parameter-fields.js";
import { action, card, disclosure, empty } from "../widgets.js";
import { ControllerForm } from "./controller-form.js";
import { keepParameters, keptParameters } from "./forecasts.js";

const isUsable = (front) => !front.session_id && front.status !== "failed";

export class TradeOff {
  #isEdited = false;

  constructor(api, problem) {
    Object.assign(this, { api, problem });
    this.panel = new FrontPanel(api, problem, (front, index) => this.#startAt(front, index));
    this.controller = new ControllerForm(problem);
    this.state = new NamedNumbers("State", problem.states);
    this.state.values = problem.initialState ?? {};
    this.parameters = new ParameterFields("Parameters", problem);
    this.horizon = numberInput(problem.document.horizon);
    this.points = numberInput(problem.objectives.length > 2 ? 120 : 50);

    const { alert } = this.panel;
    const compute = action("button", "Compute the front", alert, () => this.#compute());
    const byRule = action("button", "Start with this rule alone", alert, () => this.#start(this.#situation));
    byRule.title = "The rule chooses at step 0 too, in place of a point of the front";
    const sizes = h(
      "fieldset",
      h("legend", "Size"),
      h(".row", field("Horizon", this.horizon), field("Points", this.points)),
    );
    for (const element of [this.state.element, this.parameters.element, this.horizon])
      element.addEventListener("input", () => (this.#isEdited = true));
    const fields = h(".row.groups", this.state.element, this.parameters.element, sizes);
    this.settings = disclosure("State, forecasts and horizon", form(".stack.start", compute, fields));
    this.element = card(
      "Best trade-offs",
      this.panel.tools,
      this.panel.element,
      h(".row.bottom.divided", this.controller.element, byRule),
      this.settings,
    );
  }

  /** Shows the front that a link names, or else the latest, or else a new one. Resolves once it is queued. */
  async open(linked) {
    const { api, problem, panel } = this;
    await panel.alert.guard(async () => {
      const isLinked = (front) => front.id === asId(linked) && !front.session_id;
      const find = (isWanted) => api.find("fronts", { problem_id: problem.id }, isWanted);
      const known = (linked && (await find(isLinked))) || (await find(isUsable));
      if (known) await this.#reopen(known.id);
      else if (!this.state.isEmpty) await this.#compute();
      else this.#askForState();
    });
    if (!panel.alert.element.hidden) panel.clear(null);
  }

  #askForState() {
    this.panel.clear(
      empty("Where does the plant start?", "This problem has no initial state. Enter one below."),
    );
    this.settings.open = true;
  }

  async #reopen(id) {
    const front = await this.api.get(`fronts/${id}`);
    const [{ state, horizon }, parameters] = [front, this.#parametersOf(front)];
    if (state) [this.state.values, this.parameters.values, this.horizon.value] = [state, parameters, horizon];
    this.#follow(id);
  }

  #parametersOf(front) {
    const kept = keptParameters(this.problem);
    return kept.front === front.id ? kept.parameters : front.parameters;
  }

  get #situation() {
    return { state: this.state.values, parameters: this.parameters.values, horizon: this.horizon.value };
  }

  async #compute() {
    const request = { problem_id: this.problem.id, ...this.#situation, points: this.points.value };
    const { id } = await this.api.post("fronts", request);
    this.#isEdited = false;
    keepParameters(this.problem, id, request.parameters);
    this.#follow(id);
  }

  #follow(id) {
    remember(links.problem(this.problem.id, { front: id }));
    this.panel.alert.guard(() => this.panel.follow(id));
  }

  #startAt(front, index) {
    if (this.#isEdited)
      throw new Error("this front does not know of what you changed below; press “Compute the front” first");
    const first = { rule: "point", front_id: front.id, index, limits: this.controller.limits.values };
    return this.#start({ ...front, parameters: this.#parametersOf(front) }, first);
  }

  async #start({ state, previous_input, parameters, horizon }, first = null) {
    const options = {
      initial_state: state,
      previous_input,
      parameters,
      horizon,
      first,
      ...this.controller.options,
    };
    go(links.session((await this.api.post("sessions", { problem_id: this.problem.id, ...options })).id));
  }
}
