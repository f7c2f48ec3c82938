// Going live, and what else makes a session of a session or changes its labels.
import { h } from "../dom.js";
import { field } from "../forms.js";
import { go, links } from "../links.js";
import { sessionName } from "../model.js";
import { ParameterFields } from "../parameter-fields.js";
import { askUntilDone } from "../widgets.js";

const OPTIONS = [
  ...["problem_id", "initial_state", "previous_input", "horizon", "descent", "first", "selection"],
  ...["allowance", "envelope", "on_infeasible", "deadline_ms"],
];
const FRESH =
  "This opens a fresh session with the same controller, and with nothing of the simulation in its memory. " +
  "No input reaches your plant until you connect it.";
const FORECASTS = "A forecast starts at the plant's first step. Clear one that was only for the simulation.";

const nameInput = (value) => h("input", { value, autofocus: true, autocomplete: "off" });

export function goLive(api, { session, problem }) {
  const name = nameInput(problem.document.name);
  const parameters = new ParameterFields("Parameters to start with", problem);
  parameters.values = session.parameters;
  const hasForecast = Object.values(session.parameters).some(Array.isArray);
  const content = [
    h("p", FRESH),
    field("Name", name),
    parameters.element,
    hasForecast && h(".notice.warn", FORECASTS),
  ];
  return askUntilDone("Go live", "Open the live session", content, async () => {
    if (!name.value.trim()) throw new Error("give it a name, by which the plant's connection will find it");
    const request = {
      ...Object.fromEntries(OPTIONS.map((option) => [option, session[option]])),
      first: await firstRule(api, session),
      parameters: parameters.values,
      name: await unused(api, name.value.trim()),
      live: true,
    };
    go(links.session((await api.post("sessions", request)).id));
  });
}

/** A session outlives the front that it started on. Its first plan still tells where on it that was. */
async function firstRule(api, { id, problem_id, first, forked_from }) {
  if (first?.rule !== "point") return first;
  if (await api.find("fronts", { problem_id }, (front) => front.id === first.front_id)) return first;
  const { items } = await api.get(`sessions/${forked_from ?? id}/steps`, { to: 0 });
  if (!items.length) throw new Error("the front that this session started on is gone; choose a point anew");
  return { rule: "reference", point: items[0].objectives, limits: first.limits };
}

/** A wiring file finds its session by name, so a second one of that name would confuse it. */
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
