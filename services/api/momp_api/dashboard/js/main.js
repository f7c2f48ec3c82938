// Shows the page that the address names.
import { Api, ApiError } from "./api.js";
import { fill, h } from "./dom.js";
import { editorPage } from "./editor/page.js";
import { fitPage, sessionFitPage } from "./fit/page.js";
import { sentence } from "./format.js";
import { homePage } from "./home.js";
import { askForKey } from "./key.js";
import { links } from "./links.js";
import { problemPage } from "./problem/page.js";
import { comparisonPage } from "./session/comparison.js";
import { sessionPage } from "./session/page.js";
import { studyPage } from "./study/page.js";
import { loading } from "./widgets.js";

const PAGES = [
  [/^\/?$/, homePage],
  [/^\/new$/, editorPage],
  [/^\/problems\/(\w+)$/, problemPage],
  [/^(?:\/problems\/\w+)?\/compare$/, comparisonPage],
  [/^\/problems\/(\w+)\/studies$/, studyPage],
  [/^\/sessions\/(\w+)$/, sessionPage],
  [/^\/sessions\/(\w+)\/fit$/, sessionFitPage],
  [/^\/problems\/(\w+)\/fit$/, fitPage],
];
const FAILURES = {
  0: ["No connection", "The service does not answer. Is it still running?"],
  401: ["A key is needed", "This service answers only to one of its API keys."],
  404: ["Not found", "There is nothing at this address. It was deleted, or it belongs to another key."],
};

const main = document.querySelector("main");
let visit = null;

async function show() {
  visit?.abort();
  const { signal } = (visit = new AbortController());
  fill(main, loading("Loading"));
  const content = await page(new Api(signal)).catch(failurePage);
  if (signal.aborted) return;
  fill(main, content);
  const heading = main.querySelector("h1");
  document.title = `${heading.textContent} · momp`;
  scrollTo(0, 0);
  // The keyboard and screen readers go on from the new page's top.
  heading.tabIndex = -1;
  heading.focus({ preventScroll: true });
}

async function page(api) {
  const [path, search] = location.hash.slice(1).split("?");
  const [pattern, build] = PAGES.find(([pattern]) => pattern.test(path)) ?? [];
  if (!build) throw new ApiError(404, "no such page");
  return build({ api, id: path.match(pattern)[1], query: new URLSearchParams(search) });
}

function failurePage(error) {
  const [title, advice] = FAILURES[error.status] ?? ["Something went wrong", sentence(error.message)];
  const retry = h("button.primary", { onclick: show }, error.status === 401 ? "Enter a key" : "Try again");
  const home = h("a.button", { href: links.home() }, "Overview");
  return h(".failure", h("h1", title), h("p", advice), h(".row", error.status !== 404 && retry, home));
}

document.querySelector("#key").addEventListener("click", async () => {
  if (await askForKey("It goes to this service alone. Leave the field empty to forget the key.")) show();
});
addEventListener("hashchange", show);
show();
