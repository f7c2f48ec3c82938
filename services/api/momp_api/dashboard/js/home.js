// The home page: the user's sessions and problems, the way through, and examples to start from.
import { h } from "./dom.js";
import { count, moment } from "./format.js";
import { links } from "./links.js";
import { problemName } from "./model.js";
import { sessionsCard } from "./session-list.js";
import { card, empty, pagedList, table } from "./widgets.js";

const WAY = [
  ["Describe", "Write down the plant, its limits, and the costs that pull against each other."],
  ["Tune under noise", "Simulate many controllers, and pick the trade-off that suits you."],
  ["Go live", "Open a protected session, and wire it to MQTT or OPC UA."],
  ["Watch", "See the plant's health and costs, and try changes on a fork."],
];

export async function homePage({ api }) {
  const [examples, problems, sessions] = await Promise.all([
    api.get("examples"),
    pagedList(api, "problems", {}, problemTable),
    sessionsCard(api, "Your sessions"),
  ]);
  const describe = h("a.button.primary", { href: links.editor() }, "Describe a plant");
  const way = h(
    "ol.way",
    WAY.map(([title, text]) => h("li", h("strong", title), h("p", text))),
  );
  // Whoever has sessions comes to see them.
  const top = sessions.isEmpty
    ? [h("header.welcome", h("h1", "Choose a trade-off, and keep it"), describe), way]
    : h("header.heading", h("h1", "Overview"), describe);
  return [
    top,
    h(
      sessions.isEmpty ? ".columns" : ".stack.cards",
      sessions.element,
      card("Your problems", null, problems),
    ),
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
  if (!problems.length) return empty("No problems yet", "Describe your plant, or start from an example.");
  const row = (each) => [
    h("a", { href: links.problem(each.id) }, problemName(each)),
    h(".brief.muted", each.description),
    moment(each.created_at),
  ];
  return table(["Problem", "", ">Created"], problems.map(row));
}
