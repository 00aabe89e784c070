// Chooses a network, keeps its stream open, and hands what arrives to the plan and the panels.

import { get, listen, networkPath, storedKey } from "./api.js";
import { askForKey, setUpKey } from "./dialogs.js";
import { byId, html, update } from "./dom.js";
import { setUpDownloads } from "./downloads.js";
import { showFindings } from "./findings.js";
import { loadPast } from "./past.js";
import { Plan } from "./plan.js";
import { Playback } from "./playback.js";
import { Scene } from "./scene.js";
import { showSensors } from "./sensor-panel.js";
import { NO_NETWORKS, Pulse, showStatus, troubleOf } from "./status.js";
import { TrackList } from "./track-list.js";

const RETRY_MS = 1000;
const PANEL_MS = 250;
const LISTING_MS = 5000;

const plan = new Plan(choose);
const trackList = new TrackList(choose);
const playback = new Playback(changed);
const picker = byId("networks");
let session = null;

const shown = () => playback.past ?? session.scene;

function open(name) {
  session?.stop.abort();
  session = {
    scene: new Scene(name),
    pulse: new Pulse(),
    trouble: null,
    stop: new AbortController(),
    changed: true,
  };
  history.replaceState(null, "", name ? `?network=${encodeURIComponent(name)}` : location.pathname);
  document.title = name ? `${name} · crossfix` : "crossfix";
  playback.stop();
  plan.view.follow();
  keepConnected(session);
}

async function keepConnected(own) {
  while (own === session) {
    try {
      const names = await listNetworks();
      if (own !== session) return;
      if (own.scene.name) await stream(own);
      else if (names.length) return open(names[0]);
      else own.trouble = NO_NETWORKS;
    } catch (error) {
      if (own !== session) return;
      own.trouble = troubleOf(error);
      if (error.status === 401 || error.status === 403) return askForKey(storedKey() ? error.message : "");
    }
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}

/** Each connection starts a new scene: in the gap, the network may have been made again. */
async function stream(own) {
  const scene = new Scene(own.scene.name);
  let pastAsked = false;
  await listen(`${networkPath(scene.name)}/events`, own.stop.signal, (name, body) => {
    if (own.scene !== scene) {
      scene.chosen = own.scene.chosen;
      [own.scene, own.trouble] = [scene, null];
      plan.baseMap.askNode().catch(() => {});
    }
    // Time runs back when a network is replaced between two events.
    if (name === "tracks" && scene.time !== null && (body.time ?? -Infinity) < scene.time) open(scene.name);
    if (own !== session) return;
    scene.receive(name, body);
    if (name === "tracks") own.pulse.note(body.time);
    if (!pastAsked && scene.isUnderWay) {
      pastAsked = true;
      loadPast(scene).then(changed, () => (pastAsked = false));
    }
    changed();
  });
}

async function listNetworks() {
  const { networks } = await get("v1/networks");
  const current = session.scene.name;
  const names = !current || networks.includes(current) ? networks : [current, ...networks];
  update(picker, ...names.map((name) => html("option", { value: name }, name)));
  picker.value = current ?? "";
  return networks;
}

function choose(id) {
  session.scene.chosen = id;
  const track = shown().tracks.get(id);
  if (track) plan.view.reveal(track.point);
  changed();
  showPanels();
}

function changed() {
  session.changed = true;
  plan.show(shown());
}

function showPanels() {
  showStatus(session, shown());
  if (!session.changed) return;
  session.changed = false;
  const { scene } = session;
  byId("base-map").hidden = scene.settings?.frame !== "wgs84";
  byId("open-downloads").disabled = !scene.settings;
  playback.follow(scene);
  showFindings(scene.diagnosis);
  trackList.show(shown());
  showSensors(scene);
}

picker.addEventListener("change", () => open(picker.value));
byId("alerts").addEventListener("click", () => byId("diagnosis").scrollIntoView({ block: "nearest" }));
setUpKey(() => open(session.scene.name));
setUpDownloads(shown);
open(new URLSearchParams(location.search).get("network"));
showPanels();
setInterval(showPanels, PANEL_MS);
// A failure here is the stream's too, and is shown there.
setInterval(() => session.trouble || listNetworks().catch(() => {}), LISTING_MS);
