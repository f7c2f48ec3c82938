// The API key: where it is kept, and the dialog that asks for it.
import { h } from "./dom.js";
import { ask } from "./dialog.js";

const ITEM = "momp.key";
let asking = null;

export const storedKey = () => sessionStorage.getItem(ITEM) ?? localStorage.getItem(ITEM);

/** Resolves to whether a key was given or removed. Requests that are refused together share one dialog. */
export function askForKey(reason) {
  asking ??= dialog(reason).finally(() => (asking = null));
  return asking;
}

async function dialog(reason) {
  const key = h("input", { type: "password", autocomplete: "off", autofocus: true });
  const remember = h("input", { type: "checkbox", checked: localStorage.getItem(ITEM) !== null });
  const confirmed = await ask("API key", "Use this key", [
    h("p", reason),
    h("label.field", "Key", key),
    h("label.check", remember, "Remember it in this browser, not only in this tab"),
  ]);
  if (!confirmed) return false;
  sessionStorage.removeItem(ITEM);
  localStorage.removeItem(ITEM);
  if (key.value.trim()) (remember.checked ? localStorage : sessionStorage).setItem(ITEM, key.value.trim());
  return true;
}
