// A card for each sensor: its bias, its health and its residuals.

import { biasChart, residualChart } from "./charts.js";
import { byId, html, update } from "./dom.js";
import { count, duration, figure, SIGMAS_95, signed } from "./format.js";

export function showSensors(scene) {
  const rows = scene.biasHistory.flatMap((entry) =>
    entry.sensors.map((row) => ({ ...row, time: entry.time })),
  );
  const series = Map.groupBy(rows, (row) => row.sensor);
  const cards = [...scene.sensors.values()].map((sensor) => card(sensor, series.get(sensor.name) ?? []));
  update(byId("sensors"), ...(cards.length ? cards : [html("p", { class: "hint" }, "No sensors.")]));
}

function card({ name, colour, bias, health }, series) {
  const title = html(
    "div",
    { class: "title" },
    html("h3", { title: name }, name),
    health?.verdict && html("span", { class: "chip", "data-value": health.verdict }, health.verdict),
    html("span", { class: "bias" }, ...(bias ? estimate(bias) : [])),
  );
  const hidden = series.length && health?.in_use && bias?.observable === false && bias.sigma_deg;
  const warnings = [
    health?.verdict !== "ok" && health?.detail,
    hidden && "the geometry does not show this bias yet",
  ];
  const element = html(
    "article",
    { class: health?.in_use === false ? "card sensor set-aside" : "card sensor" },
    title,
    ...warnings.map((warning) => warning && html("p", { class: "warning" }, warning)),
    bias && otherErrors(bias),
    html("div", { class: "charts" }, biasChart(series), residualChart(health?.residual_by_azimuth ?? [])),
    health && html("p", { class: "hint" }, facts(health)),
  );
  element.style.setProperty("--colour", colour);
  return element;
}

function estimate(bias) {
  const [value, margin] = withMargin(bias.bias_deg, bias.sigma_deg, "°");
  return [html("b", {}, value), margin];
}

function withMargin(value, sigma, unit) {
  const decimals = sigma && sigma < 0.01 ? 3 : 2;
  return [signed(value, decimals) + unit, ` ± ${(SIGMAS_95 * sigma).toFixed(decimals)}${unit}`];
}

/** Tilts and a clock's offset, for the sensors that have them. */
function otherErrors(bias) {
  const parts = [
    ["tilt east", bias.tilt_east_deg, bias.tilt_east_sigma_deg, "°"],
    ["tilt north", bias.tilt_north_deg, bias.tilt_north_sigma_deg, "°"],
    ["clock", bias.clock_offset_s, bias.clock_offset_sigma_s, " s"],
  ]
    .filter(([, value]) => Number.isFinite(value))
    .map(([name, value, sigma, unit]) => `${name} ${withMargin(value, sigma, unit).join("")}`);
  return parts.length && html("p", { class: "other-errors" }, parts.join(" · "));
}

function facts(health) {
  const parts = [
    health.noise_deg !== null && `noise ${figure(health.noise_deg)}°`,
    health.outlier_share !== null && `${(100 * health.outlier_share).toFixed(1)}% outliers`,
    health.jumps && count(health.jumps, "jump"),
    heard(health),
  ];
  return parts.filter(Boolean).join(" · ");
}

function heard({ age_s: age, last_heard: time }) {
  if (age === null) return time === null && "never heard";
  return `heard ${age < 2 ? "just now" : `${duration(age)} ago`}`;
}
