// One track in the list: where it is and how it moves, in the forms that an operator passes on.

import { copyable } from "./clipboard.js";
import { html } from "./dom.js";
import { coordinates, direction, distance, duration, figure, SIGMAS_95, trackName } from "./format.js";
import { RADIAN } from "./projection.js";

const KNOT_MPS = 1852 / 3600;
const NOTABLE_AGE_S = 5;

/** The chosen track comes with `statistics`, and says more. */
export function trackCard(track, { scene, origin, mgrs, statistics }) {
  const place = (where) => {
    const reference = mgrs?.(where);
    const text = coordinates(where, track.ellipse.semi_minor_m);
    return [
      copyable(text, mgrs ? "latitude and longitude" : "x and y, in metres"),
      reference && copyable(reference, "MGRS"),
    ];
  };
  const facts = [
    ["Position", ...place(track)],
    track.alternative && ["Or mirrored", ...place(track.alternative)],
    ["Course", motion(track)],
    "vz_mps" in track && ["Height", height(track)],
    origin && [`From ${origin.name}`, sightLine(scene.projection.between(origin.place, track))],
    ...(statistics ? details(track) : []),
  ];
  return html(
    "li",
    { class: "card track", "data-id": track.id, ...(statistics && { id: "track" }) },
    title(track, scene.time - track.time, Boolean(statistics)),
    html(
      "dl",
      {},
      ...facts
        .filter(Boolean)
        .flatMap(([name, ...parts]) => [html("dt", {}, name), html("dd", {}, ...parts)]),
    ),
    ...(statistics ?? []),
  );
}

function title(track, age, open) {
  const remarks = [track.target !== null && `#${track.id}`, age >= NOTABLE_AGE_S && `${duration(age)} old`];
  return html(
    "div",
    { class: "title" },
    html("h3", { title: trackName(track) }, html("button", { "aria-expanded": open }, trackName(track))),
    html("span", { class: "hint" }, remarks.filter(Boolean).join(" · ")),
    html("span", { class: "chip", "data-value": track.status }, track.status),
    html("span", {}, `± ${distance(track.ellipse.semi_major_m)}`),
  );
}

function motion({ vx_mps: east, vy_mps: north }) {
  const speed = Math.hypot(east, north);
  if (!speed) return "still";
  return `${direction(Math.atan2(east, north) / RADIAN, 0)} at ${figure(speed)} m/s (${figure(speed / KNOT_MPS)} kn)`;
}

function height(track) {
  const metres = track.alt_m ?? track.z_m ?? null;
  if (metres === null) return "unknown";
  const margin = SIGMAS_95 * Math.sqrt(track.position_covariance_m2[2][2]);
  const climb = track.vz_mps
    ? `, ${track.vz_mps > 0 ? "up" : "down"} ${figure(Math.abs(track.vz_mps))} m/s`
    : "";
  return `${metres.toFixed(margin < 1 ? 2 : 0).replace("-", "−")} m ± ${distance(margin)}${climb}`;
}

const sightLine = ({ metres, degrees }) => `${distance(metres)} at ${direction(degrees, 1)}`;

function details({ ellipse, sources }) {
  const { semi_major_m: major, semi_minor_m: minor, azimuth_deg: azimuth } = ellipse;
  const names = sources?.map(({ sensor, track }) => sensor + (track === null ? "" : ` (${track})`));
  return [
    ["95% ellipse", `± ${distance(major)} along ${direction(azimuth, 0)}, ± ${distance(minor)} across`],
    names && ["Sources", names.join(", ") || "none now"],
  ];
}
