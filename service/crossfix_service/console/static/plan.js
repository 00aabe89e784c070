// The plan view. It draws a frame only when something has changed.

import { BaseMap } from "./base-map.js";
import { Coverage } from "./coverage.js";
import { byId, setText, update } from "./dom.js";
import { distance, position, roundStep } from "./format.js";
import { drawGraticule } from "./graticule.js";
import * as layers from "./layers.js";
import { drawBearings } from "./rays.js";
import { separation, View } from "./view.js";

const PICK_PX = 14;
const SCALE_BAR_PX = 150;
const SWING_MS = 700;
const SETTLED_DEG = 0.005;

export class Plan {
  #canvas = byId("plan");
  #scene = null;
  #coverage = new Coverage(() => this.redraw());
  #requested = false;
  #lastSwing = null;

  constructor(onChoose) {
    this.view = new View(this.#canvas, {
      onMove: () => this.redraw(),
      onClick: (pixel) => onChoose(this.#trackAt(pixel)?.id ?? null),
      onHover: (pixel) => this.#hover(pixel),
    });
    this.baseMap = new BaseMap(() => this.redraw());
    byId("layers").addEventListener("change", () => this.redraw());
    byId("zoom-in").addEventListener("click", () => this.view.zoom(2));
    byId("zoom-out").addEventListener("click", () => this.view.zoom(0.5));
    byId("fit").addEventListener("click", () => this.view.follow());
  }

  show(scene) {
    this.#scene = scene;
    this.redraw();
  }

  redraw() {
    if (this.#requested) return;
    this.#requested = true;
    requestAnimationFrame((now) => {
      this.#requested = false;
      this.#draw(now);
    });
  }

  #draw(now) {
    const [scene, view, context] = [this.#scene, this.view, this.#clear()];
    const tiles = scene?.projection?.geographic ? this.baseMap.tiles : null;
    const on = (name) => byId("layers").elements[name].checked;
    if (scene?.projection && view.width && view.height) {
      view.keepInView(scene.points());
      this.#swing(now);
      this.#showScale();
      const frame = { context, view, scene };
      tiles?.draw(context, view);
      if (on("coverage")) this.#coverage.draw(frame);
      drawGraticule(frame);
      if (on("raw") && !scene.isPast) drawBearings(frame, { corrected: false });
      if (on("corrected") && !scene.isPast) drawBearings(frame, { corrected: true });
      if (on("trails")) layers.drawTrails(frame);
      if (on("ellipses")) layers.drawEllipses(frame);
      if (on("uncorrected") && !scene.isPast) layers.drawUncorrected(frame);
      layers.drawAlternatives(frame);
      layers.drawTracks(frame);
      layers.drawSensors(frame);
    } else for (const id of ["scale", "ticks"]) update(byId(id));
    byId("coverage-key").hidden = !(on("coverage") && scene?.projection);
    setText(byId("credit"), tiles?.note ?? "");
  }

  #clear() {
    const [width, height] = [this.view.width, this.view.height].map((size) =>
      Math.round(size * devicePixelRatio),
    );
    if (this.#canvas.width !== width || this.#canvas.height !== height)
      Object.assign(this.#canvas, { width, height });
    const context = this.#canvas.getContext("2d", { alpha: false });
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.fillStyle = layers.GROUND;
    context.fillRect(0, 0, width, height);
    return context;
  }

  #swing(now) {
    const still = matchMedia("(prefers-reduced-motion: reduce)").matches;
    const left = still ? 0 : Math.exp(((this.#lastSwing ?? now) - now) / SWING_MS);
    this.#lastSwing = null;
    for (const sensor of this.#scene.sensors.values()) {
      const lag = (sensor.correction - sensor.shownCorrection) * left;
      const settled = Math.abs(lag) < SETTLED_DEG;
      sensor.shownCorrection = sensor.correction - (settled ? 0 : lag);
      if (!settled) this.#lastSwing = now;
    }
    if (this.#lastSwing !== null) this.redraw();
  }

  #showScale() {
    const unitsPerMetre = this.#scene.projection.unitsPerMetre(this.view.centre);
    const metres = roundStep(SCALE_BAR_PX / this.view.scale / unitsPerMetre);
    byId("scale").style.width = `${metres * unitsPerMetre * this.view.scale}px`;
    setText(byId("scale"), distance(metres));
  }

  #trackAt(pixel) {
    let [nearest, gap] = [null, PICK_PX];
    for (const track of this.#scene?.tracks.values() ?? []) {
      const own = separation(this.view.toScreen(track.point), pixel);
      if (own < gap) [nearest, gap] = [track, own];
    }
    return nearest;
  }

  #hover(pixel) {
    const projection = pixel && this.#scene?.projection;
    const point = projection && this.view.toPlane(pixel);
    const metresPerPixel = point && 1 / this.view.scale / projection.unitsPerMetre(point);
    setText(byId("pointer"), point ? position(projection.place(point), metresPerPixel) : "");
    this.#canvas.style.cursor = projection && this.#trackAt(pixel) ? "pointer" : "";
  }
}
