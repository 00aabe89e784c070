// The list of tracks: which are in it, and what a click on it does.

import { copy } from "./clipboard.js";
import { byId, html, setText, update } from "./dom.js";
import { trackName } from "./format.js";
import { gridReferences } from "./mgrs.js";
import { trackCard } from "./track-card.js";
import { TrackStatistics } from "./track-statistics.js";

const MAX_LISTED = 30;

export class TrackList {
  #scene = null;
  #finder = byId("finder");
  #origin = byId("origin");
  #statistics = new TrackStatistics(() => this.show(this.#scene));
  #busy = false;
  #outdated = false;
  #revealed = null;

  constructor(onChoose) {
    this.#origin.addEventListener("change", () => this.show(this.#scene));
    this.#finder.addEventListener("input", () => this.show(this.#scene));
    this.#finder.addEventListener("keydown", ({ key }) => {
      const [track] = key === "Enter" ? matches(this.#scene, this.#finder.value) : [];
      if (!track) return;
      this.#finder.value = "";
      onChoose(track.id);
    });
    byId("tracks").addEventListener("click", ({ target }) => {
      const id = target.closest(".title")?.parentElement.dataset.id;
      if (target.matches(".copy")) copy(target.textContent);
      else if (id) onChoose(id === this.#scene.chosen ? null : id);
    });
  }

  async show(scene) {
    [this.#scene, this.#outdated] = [scene, true];
    if (this.#busy) return;
    this.#busy = true;
    try {
      while (this.#outdated) {
        this.#outdated = false;
        await this.#fill(this.#scene);
      }
    } finally {
      this.#busy = false;
    }
  }

  async #fill(scene) {
    const [found, chosen] = [matches(scene, this.#finder.value), scene.tracks.get(scene.chosen)];
    const listed = found.slice(0, MAX_LISTED);
    if (chosen && !listed.includes(chosen)) listed.unshift(chosen);
    const places = listed.flatMap((track) => [track, track.alternative ?? []].flat());
    const mgrs = scene.projection?.geographic ? await gridReferences(places) : null;
    const origin = this.#showOrigins(scene);
    const cards = listed.map((track) => {
      const statistics = track === chosen ? this.#statistics.of(scene, track) : null;
      return trackCard(track, { scene, origin, mgrs, statistics });
    });
    update(byId("tracks"), ...cards);
    setText(byId("tracks-hint"), hint(scene, found.length, listed.length));
    if (chosen && chosen.id !== this.#revealed) reveal(byId("track"));
    this.#revealed = chosen?.id;
  }

  /** Returns the sensor that ranges and bearings are from. */
  #showOrigins(scene) {
    const names = [...scene.sensors.values()].filter((sensor) => sensor.place).map((sensor) => sensor.name);
    const name = names.includes(this.#origin.value) ? this.#origin.value : names[0];
    update(this.#origin, ...names.map((value) => html("option", { value }, value)));
    if (this.#origin.value !== name) this.#origin.value = name;
    this.#origin.parentElement.hidden = !names.length;
    return scene.sensors.get(name);
  }
}

/** An exact label comes first, then an exact id, then labels that hold the text. Tentative tracks come last. */
function matches(scene, text) {
  const rank = (track) => {
    if (!text) return Number(track.status === "tentative");
    const name = trackName(track).toLowerCase();
    return [
      track.target === text,
      track.id === text.replace(/^#/, ""),
      name.includes(text.toLowerCase()),
    ].indexOf(true);
  };
  const ranked = [...scene.tracks.values()]
    .map((track) => [rank(track), track])
    .filter(([place]) => place >= 0);
  return ranked.sort(([a, one], [b, other]) => a - b || one.id - other.id).map(([, track]) => track);
}

function hint(scene, found, listed) {
  if (scene.chosen && !scene.tracks.has(scene.chosen))
    return `Track #${scene.chosen} ${scene.isPast ? "was not live at this time" : "has ended"}.`;
  if (!found) return scene.tracks.size ? "No track has that label or id." : "No tracks.";
  if (found > listed)
    return `${listed} of ${found.toLocaleString("en")} are listed. Find the others by label or id.`;
  return "Click a position to copy it, or a name for its sources and errors.";
}

/** Within the list alone: on a phone, the page must not scroll away from the map. */
function reveal(card) {
  const list = card.parentElement;
  const [inner, outer] = [card, list].map((element) => element.getBoundingClientRect());
  if (inner.top < outer.top || inner.bottom > outer.bottom) list.scrollTop += inner.top - outer.top;
}
