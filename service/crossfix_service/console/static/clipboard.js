// Text that a click copies.

import { byId, html, setText } from "./dom.js";

const SAID_MS = 2500;
let timer = null;

export const copyable = (text, what) =>
  html("button", { class: "copy", title: `Copy ${what}`, "data-copy": what }, text);

export async function copy(text) {
  // Browsers keep the clipboard's API from a page on plain HTTP, which a node on a LAN often is.
  const copied = await (navigator.clipboard?.writeText(text) ?? Promise.reject()).then(
    () => true,
    () => copyByCommand(text),
  );
  setText(byId("toast"), copied ? `Copied ${text}` : "This browser does not let the page copy");
  clearTimeout(timer);
  timer = setTimeout(() => setText(byId("toast"), ""), SAID_MS);
}

function copyByCommand(text) {
  const [field, focused] = [
    html("textarea", { class: "unseen", readonly: "" }, text),
    document.activeElement,
  ];
  document.body.append(field);
  field.select();
  const copied = document.execCommand("copy");
  field.remove();
  focused.focus({ preventScroll: true });
  return copied;
}
