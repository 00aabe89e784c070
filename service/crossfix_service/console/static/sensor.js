// What is known of one sensor. The scene fills in its settings, place, bias and health.

import { isPlaced } from "./projection.js";

export class Sensor {
  bearings = [];
  correction = 0;
  shownCorrection = 0;

  constructor(name) {
    this.name = name;
  }

  get isFixed() {
    return isPlaced(this.settings);
  }

  get working() {
    return this.health?.in_use !== false && this.health?.verdict !== "silent";
  }

  get sigma() {
    return this.health?.noise_deg ?? this.settings.sigma_deg;
  }
}
