// A stretch of a network's history, and the scene at any time in it.

import { historyPage, rowsBefore } from "./past.js";
import { RADIAN } from "./projection.js";

const CHI_SQUARED_95 = 5.991;

export class Reel {
  /** The rows that lead up to `time`, and a page of those after it. */
  static async load(scene, time) {
    const now = scene.time;
    const [before, after] = await Promise.all([rowsBefore(scene, time), historyPage(scene, { since: time })]);
    const rows = [...before, ...after.rows.filter((row) => row.time > time)];
    return new Reel(scene, rows, time, after.next ? (after.rows.at(-1)?.time ?? time) : now);
  }

  constructor(scene, rows, start, end) {
    Object.assign(this, { scene, start, end });
    const placed = rows.map((row) => ({ ...row, point: scene.pointOf(row) }));
    this.paths = [...Map.groupBy(placed, (row) => row.id).values()];
  }

  holds(scene, time) {
    return scene === this.scene && this.start <= time && time <= this.end;
  }

  /** The live scene with the tracks of `time` in place of its own. */
  at(time) {
    const { scene } = this;
    const tracks = new Map();
    for (const path of this.paths) {
      const past = path.filter((row) => row.time <= time && row.time >= time - scene.trailSeconds);
      const row = past.at(-1);
      if (!row || time - row.time > scene.timeout) continue;
      const track = { ...row, ellipse: ellipseOf(row.position_covariance_m2) };
      tracks.set(row.id, { ...track, trail: scene.trailOf(past, this.paths.length) });
    }
    // The history has no bearings, and so no places for the sensors that move.
    const sensors = new Map([...scene.sensors].filter(([, sensor]) => sensor.isFixed));
    return Object.assign(Object.create(scene), { time, tracks, sensors, isPast: true });
  }
}

function ellipseOf([[east, both], [, north]]) {
  const [mean, half] = [(east + north) / 2, Math.hypot((east - north) / 2, both)];
  return {
    semi_major_m: Math.sqrt(CHI_SQUARED_95 * (mean + half)),
    semi_minor_m: Math.sqrt(CHI_SQUARED_95 * Math.max(mean - half, 0)),
    azimuth_deg: (Math.atan2(2 * both, north - east) / 2 / RADIAN + 180) % 180,
  };
}
