// Going live, and what else makes a session of a session or changes its labels.
import { h } from "../dom.js";
import { field, NamedNumbers } from "../forms.js";
import { go, links } from "../links.js";
import { sessionName } from "../model.js";
import { ParameterFields } from "../parameter-fields.js";
import { askUntilDone } from "../widgets.js";

const OPTIONS = ["problem_id", "horizon", "descent", "selection", "allowance", "envelope", "on_infeasible"];
const FRESH =
  "This opens a fresh session with the same controller, and with none of the simulated steps in its memory. " +
  "No input reaches your plant until you connect it.";
const FORECASTS = "A forecast starts at the plant's first step. Clear one that was only for the simulation.";
const PICKED =
  "This trade-off was picked for the simulation's first state. From another state, above all from the set " +
  "point, it will differ. A controller from “Tune under noise” does not depend on the start.";

const nameInput = (value) => h("input", { value, autofocus: true, autocomplete: "off" });

export async function goLive(api, { session, problem }) {
  const name = nameInput(problem.document.name);
  const parameters = new ParameterFields("Parameters to start with", problem);
  parameters.values = await startingParameters(api, session);
  const forecasts = h(".notice.warn", FORECASTS);
  const noteForecasts = () => (forecasts.hidden = !Object.values(parameters.values).some(Array.isArray));
  parameters.element.addEventListener("input", noteForecasts);
  noteForecasts();
  // Without sensors, the plant's first step brings the state.
  const state = new NamedNumbers("A first guess of the plant's state", problem.estimator ? problem.states : []);
  const input = new NamedNumbers("The input that it has now", session.previous_input ? problem.inputs : []);
  [state.values, input.values] = [session.initial_state ?? {}, session.previous_input ?? {}];
  const content = [
    h("p", FRESH),
    session.first?.rule === "point" && h(".notice.warn", PICKED),
    field("Name", name),
    parameters.element,
    forecasts,
    state.element,
    input.element,
  ];
  return askUntilDone("Go live", "Open the live session", content, async () => {
    if (!name.value.trim()) throw new Error("give it a name, by which the plant's connection will find it");
    const request = {
      ...Object.fromEntries(OPTIONS.map((option) => [option, session[option]])),
      deadline_ms: session.deadline_ms,
      initial_state: state.isEmpty ? null : state.values,
      previous_input: input.isEmpty ? null : input.values,
      first: await firstRule(api, session),
      parameters: parameters.values,
      name: await unused(api, name.value.trim()),
      live: true,
    };
    go(links.session((await api.post("sessions", request)).id));
  });
}

/** A fork's first forecasts are long past, and its set points are those that it was forked with. */
async function startingParameters(api, { parameters, forked_from, first_k }) {
  if (!forked_from || !first_k) return parameters;
  const step = await api.get(`sessions/${forked_from}/steps/${first_k - 1}`).catch(() => ({ parameters }));
  return Object.fromEntries(Object.entries(step.parameters).filter(([, value]) => !Array.isArray(value)));
}

/** A session outlives the front that it started on. Its first plan still tells where on it that was. */
async function firstRule(api, { id, problem_id, first, forked_from }) {
  if (first?.rule !== "point") return first;
  if (await api.find("fronts", { problem_id }, (front) => front.id === first.front_id)) return first;
  const { items } = await api.get(`sessions/${forked_from ?? id}/steps`, { to: 0 });
  if (!items.length) throw new Error("the front that this session started on is gone; choose a point anew");
  return { rule: "reference", point: items[0].objectives, limits: first.limits };
}

/** A wiring file finds its session by name, and a list tells them apart by it. */
async function unused(api, name, id = null) {
  if (name && (await api.find("sessions", { name }, (other) => other.id !== id)))
    throw new Error(`there is already a session named “${name}”; rename that one, or choose another name`);
  return name || null;
}

export function rename(api, { session, path }) {
  const name = nameInput(session.name);
  const warning = "If a wiring file names this session, change the name there too before it next starts.";
  const content = [field("Name", name), session.live && session.name && h(".notice.warn", warning)];
  return askUntilDone("Rename this session", "Rename", content, async () =>
    api.patch(path, { name: await unused(api, name.value.trim(), session.id) }),
  );
}

export async function fork(api, { path }) {
  go(links.session((await api.post(`${path}/forks`)).id));
}

/** For a live session, one click too many must not be enough. */
export function remove(api, { session, problem, path }) {
  const [typed, name] = [nameInput(), sessionName(session)];
  const content = [
    h("p", "Its steps and jobs go with it. A plant that it controls gets no more inputs."),
    session.live && field(`It is live. To delete it, type its name: ${name}`, typed),
  ];
  return askUntilDone("Delete this session?", "Delete", content, async () => {
    if (session.live && typed.value.trim() !== name.trim()) throw new Error("that is not its name");
    await api.delete(path);
    go(links.problem(problem.id));
  });
}
