// A modal question.
import { h } from "./dom.js";

/** Resolves to true if the user confirms, and to false on Cancel or Escape.
 * With `work`, it closes only once that has resolved to true. */
export function ask(title, confirmation, content, work = () => true) {
  const cancel = h("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const confirm = h("button.primary", confirmation);
  async function onsubmit(event) {
    event.preventDefault();
    if (confirm.ariaBusy === "true") return;
    confirm.ariaBusy = "true";
    if (await work()) dialog.close("yes");
    confirm.ariaBusy = "false";
  }
  const form = h("form.stack", { onsubmit }, h("h2", title), content, h(".row.end", cancel, confirm));
  const dialog = h("dialog", { "aria-label": title }, form);
  document.body.append(dialog);
  dialog.showModal();
  const left = () => dialog.close();
  addEventListener("hashchange", left);
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      removeEventListener("hashchange", left);
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
  });
}
