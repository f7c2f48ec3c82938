// The small parts that every page is made of.
import { ask } from "./dialog.js";
import { fill, h } from "./dom.js";
import { sentence } from "./format.js";
import { go, links } from "./links.js";
import { explained } from "./terms.js";

export const badge = (text, tone = "plain", help = undefined) =>
  h(`span.badge.${tone}`, explained(text, help));
export const loading = (text) => h(".placeholder", { role: "status" }, h("span.spinner"), `${text}…`);
export const empty = (title, ...advice) => h(".placeholder", h("strong", title), h("span", advice));
export const warnings = (texts) => texts.map((text) => h(".notice.warn", sentence(text)));

export function card(title, tools, ...content) {
  return h(
    "section.card",
    { "aria-label": title },
    h("header", h("h2", explained(title)), h(".row", tools)),
    content,
  );
}

export function disclosure(title, ...content) {
  return h("details", h("summary", title), h(".stack", content));
}

/** `trail` has a `[text, address]` for each page between the home page and this one. */
export function heading({ trail = [], title, about, tools }) {
  const steps = [["Overview", links.home()], ...trail].map(([text, href]) => h("a", { href }, text));
  const text = h("div", h("nav.trail", { "aria-label": "Breadcrumb" }, steps), h("h1", title), about);
  return h("header.heading", text, h(".row", tools));
}

/** A heading that starts with ">" aligns its column as numbers. */
export function table(headings, rows) {
  const cell = (tag, content, column) => h(headings[column][0] === ">" ? `${tag}.number` : tag, content);
  const head = h(
    "tr",
    headings.map((text, column) => cell("th", explained(text.replace(/^>/, "")), column)),
  );
  const body = rows.map((row) =>
    h(
      "tr",
      row.map((content, column) => cell("td", content, column)),
    ),
  );
  return h(".scroll", h("table", h("thead", head), h("tbody", body)));
}

/** A place for an error, or for each fault of a refused request. */
export class Alert {
  element = h(".notice.bad", { role: "alert", hidden: true });

  show(error) {
    if (error.name === "AbortError") return; // The page was left.
    const faults = error.faults?.length ? error.faults : [{ message: error.message }];
    const line = ({ path, message }) => h("p", path ? [h("code", path), " ", message] : sentence(message));
    fill(this.element, faults.map(line)).hidden = false;
  }

  clear() {
    this.element.hidden = true;
  }

  /** Resolves to whether the work succeeded. */
  async guard(work) {
    this.clear();
    try {
      await work();
      return true;
    } catch (error) {
      this.show(error);
      return false;
    }
  }
}

/** A dialog that stays open, with the reason, for as long as its work fails. */
export function askUntilDone(title, confirmation, content, work) {
  const alert = new Alert();
  return ask(title, confirmation, [content, alert.element], () => alert.guard(work));
}

/** A button for work that takes time or may fail. It is never `disabled`, which would drop the focus. */
export function action(selector, label, alert, work) {
  const button = h(selector, { type: "button" }, label);
  button.addEventListener("click", async () => {
    if (button.ariaBusy === "true" || button.ariaDisabled === "true") return;
    button.ariaBusy = "true";
    await alert.guard(work);
    button.ariaBusy = "false";
    alert.element.scrollIntoView({ block: "nearest" });
  });
  return button;
}

export function copyButton(label, alert, textOf) {
  const button = action("button", label, alert, async () => {
    if (!navigator.clipboard) {
      // Browsers offer it only over HTTPS and on localhost.
      const text = h("textarea.pasted", { readonly: true, onfocus: () => text.select() }, textOf());
      return ask(label, "Done", h("label.field", "Copy it from here", text));
    }
    await navigator.clipboard.writeText(textOf());
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = label), 1500);
  });
  return button;
}

export const copyLinkButton = (alert) => copyButton("Copy link", alert, () => location.href);

export function download(blob, name) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  URL.revokeObjectURL(href);
}

/** A plain link cannot send the key, so the file is fetched first. `path()` names the resource. */
export function csvButton(api, alert, path, query = {}) {
  const save = async () => download(await api.csv(path(), query), `${path().replaceAll("/", "-")}.csv`);
  return action("button", "CSV", alert, save);
}

export function deleteButton(api, alert, { path, question, consequence, then }) {
  return action("button", "Delete", alert, async () => {
    if (!(await ask(question, "Delete", h("p", consequence)))) return;
    await api.delete(path);
    go(then);
  });
}

/** A list, a page at a time. `render(items)` draws all that has been fetched. */
export async function pagedList(api, path, query, render) {
  const [items, list, alert] = [[], h("div"), new Alert()];
  let cursor = null;
  const more = action("button.more", "Show more", alert, load);
  async function load() {
    const page = await api.get(path, { limit: 10, ...query, cursor });
    items.push(...page.items);
    fill(list, await render(items));
    cursor = page.next;
    more.hidden = !cursor;
  }
  await load();
  return h(".stack", list, alert.element, more);
}
