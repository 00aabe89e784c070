// What is known of one network: the latest events, and the trails and bias history that they add up to.

import { projectionAround, wrapped } from "./projection.js";
import { Sensor } from "./sensor.js";

const COLOURS = ["#4cc2ff", "#5fd99a", "#c89bff", "#ffc857", "#ff9ad5", "#4fe0dc", "#b9d96a", "#9aa9ff"];
const TRAIL_TIMEOUTS = 10;
const TRAIL_POINTS = 100;
const ALL_TRAIL_POINTS = 12000;
const RAYS = 120;
const BIAS_ENTRIES = 400;
const NO_DIAGNOSIS = { findings: [], in_force: {} };

const inForce = (name, settings, learnt) =>
  (settings.automatic.includes(name) && learnt?.[name]) || settings[name];

export class Scene {
  constructor(name) {
    this.name = name;
    this.settings = null;
    this.status = null;
    this.projection = null;
    this.time = null;
    this.tracks = new Map();
    this.sensors = new Map();
    this.biasHistory = [];
    this.chosen = null;
    this.diagnosis = NO_DIAGNOSIS;
    /** The time of the oldest row of the history; null until that has been asked. */
    this.start = null;
    this.isPast = false;
  }

  /** Whether the settings in force are known, and there is a past to ask for. */
  get isUnderWay() {
    return this.time !== null && this.diagnosis !== NO_DIAGNOSIS;
  }

  get timeout() {
    return inForce("track_timeout_s", this.settings, this.diagnosis.in_force);
  }

  get window() {
    return inForce("window_s", this.settings.bias, this.diagnosis.in_force.bias);
  }

  get trailSeconds() {
    return TRAIL_TIMEOUTS * this.timeout;
  }

  receive(name, body) {
    if (name === "network") this.#setSettings(body);
    else if (name === "status") this.status = body;
    else if (name === "diagnosis") this.diagnosis = body;
    else if (name === "tracks") this.#setTracks(body);
    else if (name === "bearings") this.#setBearings(body.bearings);
    else if (name === "biases") this.#setBiases(body);
    else if (name === "sensor-health") this.#assign("health", body.sensors);
  }

  /** History rows from before the page was opened, in time order. */
  addPastRows(rows) {
    const past = Map.groupBy(rows, (row) => row.id);
    for (const [id, track] of this.tracks) {
      const earlier = (past.get(id) ?? []).filter((row) => row.time < track.trail[0].time);
      const points = [...earlier.map((row) => ({ ...row, point: this.pointOf(row) })), ...track.trail];
      track.trail = this.trailOf(points, this.tracks.size);
    }
  }

  /** `points` hold { time, point }, in time order. The more tracks there are, the fewer are kept. */
  trailOf(points, trackCount) {
    const trail = [];
    for (const point of points) this.#extend(trail, point, trackCount);
    return trail;
  }

  addBiasEntries(entries) {
    const byWindow = new Map([...this.biasHistory, ...entries].map((entry) => [entry.windows, entry]));
    const sorted = [...byWindow.values()].sort((a, b) => a.time - b.time);
    // Thinning by time keeps the whole span on the chart in bounded memory.
    const slot = (entry) =>
      Math.floor(((entry.time - sorted[0].time) * BIAS_ENTRIES) / (sorted.at(-1).time - sorted[0].time));
    this.biasHistory =
      sorted.length > 2 * BIAS_ENTRIES
        ? sorted.filter((entry, i) => !i || slot(entry) > slot(sorted[i - 1]))
        : sorted;
  }

  /** What the view should hold. */
  points() {
    const sensors = [...this.sensors.values()].map((sensor) => sensor.point).filter(Boolean);
    const tracks = [...this.tracks.values()];
    const settled = tracks.filter((track) => track.status !== "tentative");
    const held = settled.length ? settled : tracks;
    const mirrored = held
      .filter((track) => track.alternative)
      .map((track) => this.pointOf(track.alternative));
    return [...sensors, ...held.map((track) => track.point), ...mirrored];
  }

  pointOf(place) {
    this.projection ??= projectionAround(place);
    return this.projection.point(place);
  }

  #setSettings(settings) {
    this.settings = settings;
    const entries = Object.entries(settings.sensors).map(([name, place], index) => {
      const sensor = this.sensors.get(name) ?? new Sensor(name);
      sensor.colour = COLOURS[index % COLOURS.length];
      sensor.settings = place;
      if (sensor.isFixed) this.#move(sensor, place);
      return [name, sensor];
    });
    this.sensors = new Map(entries);
  }

  #move(sensor, { lat, lon, x_m, y_m }) {
    sensor.place = (lat ?? null) === null ? { x_m, y_m } : { lat, lon };
    sensor.point = this.pointOf(sensor.place);
  }

  #setTracks({ time, tracks }) {
    this.time = time;
    const entries = tracks.map((row) => {
      const point = this.pointOf(row);
      const trail = this.tracks.get(row.id)?.trail ?? [];
      this.#extend(trail, { time: row.time, point, alternative: row.alternative }, tracks.length);
      return [row.id, { ...row, point, trail, uncorrectedPoint: this.pointOf(row.uncorrected) }];
    });
    this.tracks = new Map(entries);
  }

  #extend(trail, latest, trackCount) {
    const room = Math.max(2, Math.min(TRAIL_POINTS, ALL_TRAIL_POINTS / trackCount));
    // While its side is open a track may change sides, and that is no path.
    if (latest.alternative || trail.at(-1)?.alternative) trail.length = 0;
    if (!trail.length || latest.time - trail.at(-1).time >= this.trailSeconds / room) trail.push(latest);
    while (trail.length > room + 1 || trail[0].time < latest.time - this.trailSeconds) trail.shift();
  }

  #setBearings(bearings) {
    const bySensor = Map.groupBy(bearings, (bearing) => bearing.sensor);
    for (const sensor of this.sensors.values()) {
      const newest = (bySensor.get(sensor.name) ?? []).sort((a, b) => b.time - a.time);
      sensor.bearings = newest.slice(0, Math.ceil(RAYS / bySensor.size));
      if (!sensor.bearings.length) continue;
      const [latest] = newest;
      this.#move(sensor, latest);
      sensor.correction = wrapped(latest.corrected_deg - latest.raw_deg);
    }
  }

  #setBiases(entry) {
    this.#assign("bias", entry.sensors);
    if (entry.windows > (this.biasHistory.at(-1)?.windows ?? 0)) this.addBiasEntries([entry]);
  }

  #assign(field, rows) {
    for (const row of rows) {
      const sensor = this.sensors.get(row.sensor);
      if (sensor) sensor[field] = row;
    }
  }
}
