// Files to take away. A plain link could not send the key, so each is fetched and then saved.

import { getFile, networkPath } from "./api.js";
import { byId, html, setText } from "./dom.js";
import { trackName } from "./format.js";

const NAMES = { csv: "CSV", geojson: "GeoJSON", kml: "KML", gpx: "GPX", cot: "CoT" };
const KEPT_MS = 60000;

export function setUpDownloads(currentScene) {
  byId("open-downloads").addEventListener("click", () => {
    byId("downloads").replaceChildren(...offers(currentScene()));
    setText(byId("download-note"), "");
    byId("downloads-dialog").showModal();
  });
}

function offers(scene) {
  const offer = (title, route, formats, track = null) => {
    const possible = scene.settings?.frame === "wgs84" ? formats : ["csv"];
    const buttons = possible.map((format) => {
      const button = html(
        "button",
        { type: "button", "aria-label": `${title} as ${NAMES[format]}` },
        NAMES[format],
      );
      const path = `${networkPath(scene.name)}/${route}.${format}${track ? `?track=${track.id}` : ""}`;
      button.onclick = () => save(path, `${scene.name}-${route}${track ? `-${track.id}` : ""}.${format}`);
      return button;
    });
    return [html("dt", {}, title), html("dd", {}, ...buttons)];
  };
  const chosen = scene.tracks.get(scene.chosen);
  return [
    ...offer("Live tracks", "tracks", Object.keys(NAMES)),
    ...offer("All history", "history", ["csv", "geojson"]),
    ...(chosen ? offer(`History of ${trackName(chosen)}`, "history", ["csv", "geojson"], chosen) : []),
  ];
}

async function save(path, name) {
  const note = byId("download-note");
  setText(note, `Fetching ${name}…`);
  try {
    const href = URL.createObjectURL(await getFile(path));
    html("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), KEPT_MS);
    setText(note, "");
  } catch (error) {
    setText(note, `${name} could not be fetched: ${error.message}`);
  }
}
