// The base map's pictures: Web Mercator tiles.

import { WORLD } from "./projection.js";

const TILE_PX = 256;
const MAX_ZOOM = 19;
const KEPT_TILES = 400;
const RETRY_MS = 30000;

export class Tiles {
  /** The source's credit, or why nothing is drawn. */
  note = "";
  #tiles = new Map();

  constructor(source, onLoad) {
    this.source = { min_zoom: 0, max_zoom: MAX_ZOOM, load: loadImage, ...source };
    this.onLoad = onLoad;
  }

  draw(context, view) {
    const wanted = Math.round(Math.log2((view.scale * WORLD) / TILE_PX));
    const zoom = Math.max(this.source.min_zoom, Math.min(this.source.max_zoom, wanted));
    const across = 2 ** zoom;
    const size = (view.scale * WORLD) / across;
    if ((view.width / size + 2) * (view.height / size + 2) > KEPT_TILES) {
      this.note = "Zoom in for the base map";
      return;
    }
    const [left, top] = view.toScreen([-WORLD / 2, WORLD / 2]);
    const tiles = [];
    context.globalAlpha = 0.4;
    for (
      let row = Math.max(0, Math.floor(-top / size));
      row < across && top + row * size < view.height;
      row++
    ) {
      for (let column = Math.floor(-left / size); left + column * size < view.width; column++) {
        const tile = this.#tile(zoom, ((column % across) + across) % across, row);
        // Whole pixels, or seams would show.
        const [x, right] = [column, column + 1].map((index) => Math.round(left + index * size));
        const [y, bottom] = [row, row + 1].map((index) => Math.round(top + index * size));
        if (tile.image) context.drawImage(tile.image, x, y, right - x, bottom - y);
        tiles.push(tile);
      }
    }
    context.globalAlpha = 1;
    const failing = tiles.length > 0 && tiles.every((tile) => tile.failedAt);
    this.note = failing ? "The base map gives no tiles here" : this.source.credit;
  }

  #tile(z, x, y) {
    const url = this.source.url.replace(/\{([zxy])\}/g, (_, name) => ({ z, x, y })[name]);
    const held = this.#tiles.get(url);
    const tile = !held || performance.now() - held.failedAt > RETRY_MS ? this.#ask(url) : held;
    this.#tiles.delete(url);
    this.#tiles.set(url, tile);
    if (this.#tiles.size > KEPT_TILES) this.#tiles.delete(this.#tiles.keys().next().value);
    return tile;
  }

  #ask(url) {
    const tile = {};
    this.source
      .load(url)
      .then(
        (image) => (tile.image = image),
        () => (tile.failedAt = performance.now()),
      )
      .then(this.onLoad);
    return tile;
  }
}

function loadImage(src) {
  const image = new Image();
  return new Promise((resolve, onerror) =>
    Object.assign(image, { onload: () => resolve(image), onerror, src }),
  );
}
