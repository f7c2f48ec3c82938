// The home page: examples to start from, and what the user has stored.
import { h } from "./dom.js";
import { count, moment, shortId, whole } from "./format.js";
import { links } from "./links.js";
import { problemName, sessionRules } from "./model.js";
import { card, empty, pagedList, table } from "./widgets.js";

const FIRST_EXAMPLE = "reactor";

export async function homePage({ api }) {
  const [examples, problems, sessions] = await Promise.all([
    api.get("examples"),
    pagedList(api, "problems", {}, problemTable),
    pagedList(api, "sessions", {}, (items) => sessionTable(api, items)),
  ]);
  return [
    h(
      "header.welcome",
      h("h1", "Choose a trade-off, and keep it"),
      h(
        "p",
        "Describe a plant and what you want of it. Pick a plan from its Pareto front, close the loop, ",
        "and watch the costs stay under the ceiling that this choice guarantees.",
      ),
      h(
        ".row",
        h("a.button.primary", { href: links.editor({ example: FIRST_EXAMPLE }) }, "Try the reactor"),
        h("a.button", { href: links.editor() }, "Write your own problem"),
      ),
    ),
    h(".columns", card("Your problems", null, problems), card("Your sessions", null, sessions)),
    h("section.stack", h("h2", "Examples"), h(".examples", plantsFirst(examples.items).map(exampleTile))),
  ];
}

/** Those with one stage only test the shape of a front. */
const plantsFirst = (examples) =>
  examples.toSorted((a, b) => (a.document.horizon === 1) - (b.document.horizon === 1));

function exampleTile({ name, document }) {
  const add = (sum, { size }) => sum + (size ?? 1);
  const size = (group, noun) => count(Object.values(document[group]).reduce(add, 0), noun);
  const sizes = [size("states", "state"), size("inputs", "input"), size("objectives", "objective")];
  const content = [h("h3", name), h("p", document.description), h("small", sizes.join(" · "))];
  return h("a.example", { href: links.editor({ example: name }) }, content);
}

function problemTable(problems) {
  if (!problems.length) return empty("No problems yet", "Start from an example, or write your own.");
  const row = (each) => [
    h("a", { href: links.problem(each.id) }, problemName(each)),
    moment(each.created_at),
  ];
  return table(["Problem", ">Created"], problems.map(row));
}

async function sessionTable(api, sessions) {
  if (!sessions.length) return empty("No sessions yet", "A click on a problem's front starts one.");
  const names = await problemNames(api, new Set(sessions.map((session) => session.problem_id)));
  const row = (session) => [
    h("a", { href: links.session(session.id) }, shortId(session.id)),
    names.get(session.problem_id),
    sessionRules(session),
    whole(session.k),
  ];
  return table(["Session", "Problem", "Rules", ">Steps"], sessions.map(row));
}

/** From the list, since a problem by itself comes with its whole document. */
async function problemNames(api, ids) {
  const names = new Map();
  for await (const problem of api.items("problems")) {
    if (ids.has(problem.id)) names.set(problem.id, problemName(problem));
    if (names.size === ids.size) break;
  }
  return names;
}
