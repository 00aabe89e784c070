// Says in words what state the link and the network are in, so that an old picture is never taken for a live one.

import { byId, setText } from "./dom.js";
import { count, duration, moment } from "./format.js";

const MIN_STALE_S = 5;
const STALE_GAPS = 3;
const SCANS_A_TIMEOUT = 30;

/** Judged by this browser's clock, since a replay's times may be of any year. */
export class Pulse {
  #time;
  #gap = 0;
  #changed = performance.now();
  beating = false;

  note(time) {
    if (time === this.#time) return;
    if (this.#time !== undefined) [this.beating, this.#gap] = [true, this.quiet];
    [this.#time, this.#changed] = [time, performance.now()];
  }

  get quiet() {
    return (performance.now() - this.#changed) / 1000;
  }

  isStale(timeout) {
    // The first change may come just after opening, so the timeout also tells of a slow network's pace.
    const gap = Math.max(this.#gap, timeout / SCANS_A_TIMEOUT);
    return this.quiet > Math.max(MIN_STALE_S, Math.min(STALE_GAPS * gap, timeout));
  }
}

const PLAYBACK = { state: "past", word: "Playback" };

/** `shown` is the live scene, or a past one. */
export function showStatus({ scene, pulse, trouble }, shown) {
  const {
    state,
    word,
    title = "",
    text = "",
    code = "",
  } = trouble ?? (shown.isPast ? PLAYBACK : describe(scene, pulse));
  byId("link").dataset.state = state;
  setText(byId("link"), word);
  const notice = byId("notice");
  notice.hidden = !title;
  notice.toggleAttribute("data-blank", !scene.projection);
  [title, text, code].forEach((words, index) => setText(notice.children[index], words));
  setText(byId("clock"), shown.time === null ? "" : moment(shown.time));
  setText(byId("counts"), scene.status ? counts(shown) : "");
}

export const NO_NETWORKS = {
  state: "idle",
  word: "Empty",
  title: "No networks yet",
  text: "Make one through the API, or replay a simulated one:",
  code: `crossfix simulate demo --out demo\ncrossfix replay demo --speed 5 --url ${new URL(".", location).href.slice(0, -1)}`,
};

export function troubleOf(error) {
  const down = (word, title, text) => ({ state: "down", word, title, text });
  if (error.status === 401 || error.status === 403)
    return down("No access", "This needs an API key", error.message);
  if (error.status === 404)
    return down("Not found", "No such network", "It has been deleted, or is not made yet.");
  if (error.status === 422) return down("Not found", "No such network", error.message);
  const cause = error.status ? error.message : "The node does not answer.";
  return down("Disconnected", "Disconnected", `${cause} Trying again…`);
}

function describe(scene, pulse) {
  const { settings, status } = scene;
  if (!settings || !status) return { state: "connecting", word: "Connecting" };
  if (status.failure?.halted)
    return { state: "down", word: "Halted", title: "Fusion has halted", text: status.failure.detail };
  const [finding] = scene.diagnosis.findings;
  if (!status.accepted && finding)
    return { state: "idle", word: "Waiting", title: "No reports yet", text: finding.detail };
  if (!status.accepted) {
    const text = scene.sensors.size
      ? "Sensors post their bearings to"
      : "Add sensors, and post their bearings to";
    return {
      state: "idle",
      word: "Waiting",
      title: "No reports yet",
      text,
      code: `/v1/networks/${scene.name}/reports`,
    };
  }
  const silent =
    status.age_s !== null && [...scene.sensors.keys()].every((name) => status.sensors[name]?.silent);
  if (silent || pulse.isStale(scene.timeout)) {
    const waiting = status.backlog ? ` ${count(status.backlog, "report")} in the backlog.` : "";
    const since = silent
      ? `No report has arrived for ${duration(status.age_s)}`
      : `Nothing new has been fused for ${pulse.beating ? "" : "at least "}${duration(pulse.quiet)}`;
    const text = `${since}.${waiting}`;
    return { state: "stale", word: "Stale", title: "This picture is not current", text };
  }
  const link = pulse.beating ? { state: "live", word: "Live" } : { state: "idle", word: "Connected" };
  return scene.tracks.size
    ? link
    : { ...link, title: "No tracks", text: finding?.detail ?? "One starts where bearings cross." };
}

function counts({ tracks, status }) {
  const faults = ["late", "rejected"]
    .filter((name) => status[name])
    .map((name) => `${status[name].toLocaleString("en")} ${name}`);
  return [count(tracks.size, "track"), count(status.processed, "report"), ...faults].join(" · ");
}
