// What the plan view draws, but for the bearings. Each layer takes { context, view, scene }.

import { trackName } from "./format.js";
import { RADIAN } from "./projection.js";

export const GROUND = "#0d131c";
const TRACK_COLOURS = { confirmed: "#ffffff", coasting: "#ffc857", tentative: "#7c8ba1" };
const UNCORRECTED = "#ff7b72";
const MIRRORED = "#b8c4d6";
const CHOSEN = "#4cc2ff";
const CROWD = 150;
const [LETTER_PX, LINE_PX, LABEL_LETTERS] = [8, 13, 24];

export function drawTrails({ context, view, scene }) {
  context.save();
  context.strokeStyle = "#e8eef6";
  [context.globalAlpha, context.lineWidth] = scene.tracks.size > CROWD ? [0.3, 1] : [0.7, 2];
  for (const track of scene.tracks.values()) {
    stroke(
      context,
      [...track.trail, track].map(({ point }) => view.toScreen(point)),
    );
  }
  context.restore();
}

export function drawEllipses(frame) {
  for (const track of frame.scene.tracks.values()) {
    const colour = TRACK_COLOURS[track.status];
    drawEllipse(frame, track.point, track.ellipse, colour);
    if (track.alternative)
      drawEllipse(frame, frame.scene.pointOf(track.alternative), track.alternative.ellipse, colour);
  }
}

function drawEllipse({ context, view, scene }, point, ellipse, colour) {
  const centre = view.toScreen(point);
  const pixelsPerMetre = view.scale * scene.projection.unitsPerMetre(point);
  const [minor, major] = [ellipse.semi_minor_m, ellipse.semi_major_m].map((m) => m * pixelsPerMetre);
  if (major < 3 || !view.holds(centre, -major)) return;
  context.beginPath();
  context.ellipse(...centre, minor, major, ellipse.azimuth_deg * RADIAN, 0, 2 * Math.PI);
  const few = scene.tracks.size <= CROWD;
  context.strokeStyle = `${colour}${few ? "b0" : "50"}`;
  context.fillStyle = `${colour}14`;
  context.stroke();
  if (few) context.fill();
}

/** Where a line array's track would be if it lay on the other side. */
export function drawAlternatives({ context, view, scene }) {
  context.save();
  context.strokeStyle = MIRRORED;
  for (const track of scene.tracks.values()) {
    if (!track.alternative) continue;
    const [own, other] = [track.point, scene.projection.point(track.alternative)].map((p) =>
      view.toScreen(p),
    );
    context.setLineDash([1, 5]);
    stroke(context, [own, other]);
    context.setLineDash([]);
    context.beginPath();
    context.arc(...other, 4.5, 0, 2 * Math.PI);
    context.stroke();
    if (scene.tracks.size <= CROWD) label(context, `or ${trackName(track)}`, other, MIRRORED);
  }
  context.restore();
}

export function drawUncorrected({ context, view, scene }) {
  context.save();
  context.strokeStyle = UNCORRECTED;
  const size = scene.tracks.size > CROWD ? 3 : 6;
  context.lineWidth = size / 3;
  for (const track of scene.tracks.values()) {
    const [x, y] = view.toScreen(track.uncorrectedPoint);
    stroke(context, [
      [x, y - size],
      [x + size, y],
      [x, y + size],
      [x - size, y],
      [x, y - size],
    ]);
  }
  context.lineWidth = 1;
  for (const track of scene.tracks.values()) {
    stroke(
      context,
      [track.point, track.uncorrectedPoint].map((point) => view.toScreen(point)),
    );
  }
  context.restore();
}

export function drawTracks({ context, view, scene }) {
  const placed = [...scene.tracks.values()].map((track) => [track, view.toScreen(track.point)]);
  const visible = placed.filter(([, centre]) => view.holds(centre));
  const crowded = visible.length > CROWD;
  if (!crowded)
    labelTracks(
      context,
      visible.filter(([track]) => track.id !== scene.chosen),
    );
  for (const [track, [x, y]] of visible) {
    context.fillStyle = TRACK_COLOURS[track.status];
    if (crowded) context.fillRect(x - 1.5, y - 1.5, 3, 3);
    else {
      context.beginPath();
      context.arc(x, y, 3.5, 0, 2 * Math.PI);
      context.fill();
    }
  }
  const chosen = scene.tracks.get(scene.chosen);
  if (chosen) {
    const [x, y] = view.toScreen(chosen.point);
    context.save();
    [context.strokeStyle, context.lineWidth] = [CHOSEN, 2];
    context.strokeRect(x - 10, y - 10, 20, 20);
    context.restore();
    label(context, trackName(chosen), [x + 5, y], CHOSEN);
  }
}

export function drawSensors({ context, view, scene }) {
  for (const sensor of scene.sensors.values()) {
    if (!sensor.point) continue;
    const [x, y] = view.toScreen(sensor.point);
    context.strokeStyle = context.fillStyle = sensor.colour;
    stroke(context, [
      [x, y - 9],
      [x + 8, y + 6],
      [x - 8, y + 6],
      [x, y - 9],
    ]);
    if (sensor.working) context.fill();
    context.textAlign = "center";
    label(context, sensor.name, [x - 9, y + 30], sensor.colour);
    context.textAlign = "start";
  }
}

/** One stroke for each line: a canvas is far slower on one path of many lines that cross. */
export function stroke(context, points) {
  context.beginPath();
  for (const [x, y] of points) context.lineTo(x, y);
  context.stroke();
}

/** A label that would lie on an earlier one is left out. */
function labelTracks(context, placed) {
  const taken = [];
  for (const [track, [x, y]] of placed) {
    const right = x + LETTER_PX * Math.min(trackName(track).length, LABEL_LETTERS);
    if (taken.some((box) => x < box.right && box.x < right && Math.abs(y - box.y) < LINE_PX)) continue;
    taken.push({ x, y, right });
    label(context, trackName(track), [x, y], TRACK_COLOURS[track.status]);
  }
}

function label(context, name, [x, y], colour) {
  const letters = [...name];
  const text = letters.length > LABEL_LETTERS ? `${letters.slice(0, LABEL_LETTERS - 1).join("")}…` : name;
  context.save();
  Object.assign(context, { font: "600 12px system-ui, sans-serif", lineWidth: 4, lineJoin: "round" });
  [context.strokeStyle, context.fillStyle] = [GROUND, colour];
  context.strokeText(text, x + 9, y - 9);
  context.fillText(text, x + 9, y - 9);
  context.restore();
}
