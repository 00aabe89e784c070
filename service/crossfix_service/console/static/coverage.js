// The coverage layer: the error that one bearing from each sensor in use would give a fix.

import { post } from "./api.js";
import { COLOURS, contourPicture, limitsOf } from "./contours.js";
import { byId, html, update } from "./dom.js";
import { distance } from "./format.js";

const CELLS = 2500;
const SETTLE_MS = 300;
const REST_MS = 1000;
const OPACITY = 0.33;

export class Coverage {
  #map = null;
  #asked = null;
  #busy = false;

  constructor(onLoad) {
    this.onLoad = onLoad;
  }

  draw({ context, view, scene }) {
    this.#refresh(view, scene);
    const map = this.#map?.projection === scene.projection ? this.#map : null;
    update(byId("coverage-key"), ...(map?.key() ?? []));
    if (!map?.picture) return;
    const [[left, top], [right, bottom]] = map.corners.map((corner) => view.toScreen(corner));
    context.globalAlpha = OPACITY;
    context.drawImage(map.picture, left, top, right - left, bottom - top);
    context.globalAlpha = 1;
  }

  /** One request at a time, and none until the view has had a moment to settle. */
  async #refresh(view, scene) {
    const question = () => JSON.stringify([scene.name, cornersOf(view), sensorsOf(scene)]);
    if (this.#busy || question() === this.#asked) return;
    this.#busy = true;
    await pause(SETTLE_MS);
    this.#asked = question();
    const map = await survey(view, scene).catch((error) => {
      if (error.status !== 422) this.#asked = null;
      return remark(error.message);
    });
    this.#map = { ...map, projection: scene.projection };
    this.onLoad();
    await pause(REST_MS);
    this.#busy = false;
    this.onLoad();
  }
}

async function survey(view, scene) {
  const [sensors, corners] = [sensorsOf(scene), cornersOf(view)];
  if (Object.keys(sensors).length < 2) return remark("it needs two sensors in use");
  const cell = Math.sqrt((view.width * view.height) / CELLS);
  const [columns, rows] = [view.width, view.height].map((size) => Math.ceil(size / cell));
  const points = Array.from({ length: columns * rows }, (_, index) => {
    const shares = [((index % columns) + 0.5) / columns, (Math.floor(index / columns) + 0.5) / rows];
    return scene.projection.place(view.toPlane([shares[0] * view.width, shares[1] * view.height]));
  });
  const answer = await post("v1/coverage", { sensors, points });
  const errors = answer.points.map((point) => point.uncalibrated?.ellipse.semi_major_m ?? Infinity);
  const limits = limitsOf(errors);
  if (!limits) return remark("these sensors give no fix here");
  const picture = await contourPicture(errors, columns, limits);
  return { picture, corners, key: () => [html("span", {}, "One fix, 95%, within"), ...limits.map(swatch)] };
}

/** With the noise that was learnt and the bias still unknown, rounded so that a small change asks nothing. */
function sensorsOf(scene) {
  const rounded = (value) => Number(value.toPrecision(2));
  const used = [...scene.sensors.values()].filter(
    (sensor) => sensor.place && sensor.health?.in_use !== false,
  );
  return Object.fromEntries(
    used.map(({ name, place, settings, sigma, bias, isFixed }) => [
      name,
      {
        ...place,
        sigma_deg: Math.min(180, rounded(sigma)),
        bias_sigma_deg: Math.min(180, rounded(bias?.sigma_deg ?? settings.bias_sigma_deg)),
        position_sigma_m: settings.position_sigma_m,
        // That of one that moves turns with it.
        field_of_view_deg: isFixed ? settings.field_of_view_deg : null,
      },
    ]),
  );
}

function swatch(limit, index) {
  const element = html("span", { class: "swatch" }, distance(limit));
  element.style.setProperty("--colour", `rgb(${COLOURS[index].join(" ")} / ${OPACITY})`);
  return element;
}

const cornersOf = (view) => [view.toPlane([0, 0]), view.toPlane([view.width, view.height])];

const remark = (cause) => ({ key: () => [html("span", { class: "warning" }, `No coverage map: ${cause}`)] });

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
