// Which base map is shown, if any. Another host is asked for tiles only once the user has switched it on.

import { get, getFile } from "./api.js";
import { onSave, openDialog } from "./dialogs.js";
import { byId } from "./dom.js";
import { Tiles } from "./tiles.js";

const STORED = "crossfix.baseMap";
const OWN_TILES = "v1/base-map/{z}/{x}/{y}";
const PUBLIC = {
  url: "https://tile.openstreetmap.org/{z}/{x}/{y}.png",
  credit: "© OpenStreetMap contributors",
};

export class BaseMap {
  /** Null while no map is shown. */
  tiles = null;
  #switch = byId("layers").elements.map;
  /** `shown` is by URL, so that a yes to one source is never taken for a yes to another. */
  #choice = { url: "", credit: "", shown: {}, ...JSON.parse(localStorage.getItem(STORED)) };
  #fallback = null;

  constructor(onChange) {
    this.onChange = onChange;
    this.#switch.addEventListener("change", () => this.#choose({}, this.#switch.checked));
    byId("open-base-map").addEventListener("click", () => openDialog("base-map-dialog", this.#choice));
    onSave("base-map-dialog", (values) => this.#choose(values, values.url ? true : null));
    this.#apply();
  }

  async askNode() {
    const { tiles } = await get("v1/base-map");
    this.#fallback = tiles ? { ...tiles, url: OWN_TILES, load: loadFromNode } : PUBLIC;
    this.#apply();
  }

  get #source() {
    return this.#choice.url ? this.#choice : this.#fallback;
  }

  #choose(values, shown) {
    Object.assign(this.#choice, values);
    if (shown !== null) this.#choice.shown[this.#source.url] = shown;
    localStorage.setItem(STORED, JSON.stringify(this.#choice));
    this.#apply();
  }

  #apply() {
    const source = this.#source;
    const shown = Boolean(source) && (this.#choice.shown[source.url] ?? source !== PUBLIC);
    Object.assign(this.#switch, { checked: shown, disabled: !source });
    const host = source?.url.split("//")[1]?.split("/")[0];
    this.#switch.parentElement.title = host ? `From ${host}, which learns where you look` : "From this node";
    this.tiles = shown ? new Tiles(source, this.onChange) : null;
    this.onChange();
  }
}

/** An image element could not send the key. */
const loadFromNode = async (url) => createImageBitmap(await getFile(url));
