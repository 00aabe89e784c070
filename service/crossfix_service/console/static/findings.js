// The diagnosis: what is wrong, and what would help.

import { byId, html, setText, update } from "./dom.js";
import { count } from "./format.js";

export function showFindings({ findings }) {
  byId("diagnosis").hidden = byId("alerts").hidden = !findings.length;
  setText(byId("alerts"), count(findings.length, "finding"));
  update(byId("findings"), ...findings.map(item));
}

function item({ code, target, sensor, detail }) {
  const words = code[0].toUpperCase() + code.slice(1).replaceAll("_", " ");
  const subject = [target, sensor].filter((name) => name !== null).join(", ");
  return html(
    "li",
    { class: "card" },
    html("b", {}, words),
    subject && ` · ${subject}`,
    html("p", {}, detail),
  );
}
