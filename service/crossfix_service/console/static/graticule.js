// The grid of the plan view, and its labels: latitude and longitude, or x and y.

import { byId, html, update } from "./dom.js";
import { hemisphere, roundStep } from "./format.js";
import { wrapped } from "./projection.js";

const SPACING_PX = 230;
const MAX_STEP_DEG = 30;
// No label goes where the corners have other things.
const CLEAR_PX = 45;

export function drawGraticule({ context, view, scene: { projection } }) {
  const corner = (pixel) => projection.toGrid(view.toPlane(pixel));
  const [low, high] = [corner([0, view.height]), corner([view.width, 0])];
  const labels = [];
  context.fillStyle = "#93a3b824";
  [view.width, view.height].forEach((size, axis) => {
    const widest = projection.geographic ? MAX_STEP_DEG : Infinity;
    const share = Math.min(SPACING_PX / size, 0.45);
    const step = Math.min(widest, roundStep(share * (high[axis] - low[axis])));
    for (let index = Math.ceil(low[axis] / step); index * step < high[axis]; index++) {
      const pixel = Math.round(view.toScreen(projection.fromGrid(low.with(axis, index * step)))[axis]);
      context.fillRect(...(axis ? [0, pixel, view.width, 1] : [pixel, 0, 1, view.height]));
      if (pixel < CLEAR_PX || pixel > size - CLEAR_PX) continue;
      const name = (projection.geographic ? degrees : metres)(index * step, step, axis);
      const label = html("span", { class: axis ? "northing" : "easting" }, name);
      label.style[axis ? "top" : "left"] = `${pixel}px`;
      labels.push(label);
    }
  });
  update(byId("ticks"), ...labels);
}

const decimalsFor = (step) => Math.max(0, -Math.floor(Math.log10(step) + 1e-9));

const degrees = (value, step, axis) => hemisphere(wrapped(value), decimalsFor(step), axis ? "NS" : "EW");

function metres(value, step, axis) {
  const [unit, size] = step >= 1000 ? ["km", 1000] : ["m", 1];
  return `${"xy"[axis]} ${(value / size).toFixed(decimalsFor(step / size)).replace("-", "−")} ${unit}`;
}
