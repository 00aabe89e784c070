// Dialogs that hold a form, and the one that asks for the API key.

import { storedKey, storeKey } from "./api.js";
import { byId, setText } from "./dom.js";

export function askForKey(reason) {
  setText(byId("key-reason"), reason);
  openDialog("key-dialog", { key: storedKey() });
}

export function setUpKey(onKey) {
  byId("open-key").addEventListener("click", () => askForKey(""));
  onSave("key-dialog", ({ key }) => {
    storeKey(key);
    onKey();
  });
}

export function openDialog(id, values) {
  const dialog = byId(id);
  if (dialog.open) return;
  for (const input of dialog.querySelectorAll("input")) input.value = values[input.name];
  dialog.returnValue = "";
  dialog.showModal();
}

export function onSave(id, save) {
  const dialog = byId(id);
  dialog.addEventListener("close", () => {
    if (dialog.returnValue) save(Object.fromEntries(new FormData(dialog.querySelector("form"))));
  });
}
