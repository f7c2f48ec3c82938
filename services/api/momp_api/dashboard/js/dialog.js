// A modal question.
import { h } from "./dom.js";

/** Resolves to true if the user confirms, and to false on Cancel or Escape. */
export function ask(title, confirmation, content) {
  const cancel = h("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const confirm = h("button.primary", { value: "yes" }, confirmation);
  const form = h("form.stack", { method: "dialog" }, h("h2", title), content, h(".row.end", cancel, confirm));
  const dialog = h("dialog", { "aria-label": title }, form);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
  });
}
