// A sensor's two small charts.

import { html, svg } from "./dom.js";
import { duration, figure, roundStep, SIGMAS_95 } from "./format.js";
import { extent } from "./view.js";

const [WIDTH, HEIGHT] = [180, 78];
const [LEFT, RIGHT, TOP, BOTTOM] = [38, 177, 5, 63];

/** `series` holds { time, bias_deg, sigma_deg }. */
export function biasChart(series) {
  const caption = "Bias against time";
  if (!series.length) return empty(caption, "no estimate yet");
  const [start, end] = [series[0].time, series.at(-1).time];
  const band = (row, sign) => row.bias_deg + sign * SIGMAS_95 * row.sigma_deg;
  // The first, wide bands would flatten the rest, so they may run off the chart.
  const later = series.slice(Math.floor(series.length / 8));
  const y = axis([
    ...series.map((row) => row.bias_deg),
    ...later.flatMap((row) => [band(row, -1), band(row, 1)]),
  ]);
  const rows = end > start ? series : [series[0], { ...series[0], time: start + 1 }];
  const x = (row) => LEFT + ((RIGHT - LEFT) * (row.time - start)) / (end - start || 1);
  const points = (value) => rows.map((row) => `${x(row).toFixed(1)},${y.at(value(row)).toFixed(1)}`);
  const outline = [...points((row) => band(row, 1)), ...points((row) => band(row, -1)).reverse()];
  return chart(
    caption,
    y,
    [end > start ? `−${duration(end - start)}` : "", "", "latest"],
    [
      svg("polygon", { class: "band", points: outline.join(" ") }),
      svg("polyline", { class: "line", points: points((row) => row.bias_deg).join(" ") }),
    ],
  );
}

/** `bins` holds { azimuth_deg, mean_deg, sigma_deg, count }. */
export function residualChart(bins) {
  const caption = "Residual against azimuth";
  const filled = bins.filter((bin) => bin.count && bin.mean_deg !== null);
  if (!filled.length) return empty(caption, "no residuals yet");
  const spread = (bin) => SIGMAS_95 * (bin.sigma_deg ?? 0);
  const reach = extent(filled.map((bin) => Math.abs(bin.mean_deg) + spread(bin)))[1];
  const y = axis([-reach, reach]);
  const marks = filled.flatMap((bin) => {
    const x = LEFT + ((RIGHT - LEFT) * bin.azimuth_deg) / 360;
    const title = svg("title", {}, `${figure(bin.mean_deg)}° at ${figure(bin.azimuth_deg)}°`);
    return [
      svg("line", {
        class: "bar",
        x1: x,
        x2: x,
        y1: y.at(bin.mean_deg - spread(bin)),
        y2: y.at(bin.mean_deg + spread(bin)),
      }),
      svg("circle", { class: "dot", cx: x, cy: y.at(bin.mean_deg), r: 2.2 }, title),
    ];
  });
  return chart(caption, y, ["0°", "180°", "360°"], marks);
}

function axis(values) {
  const [least, most] = extent(values);
  const margin = Math.max(0.05 * (most - least), 0.001);
  const [low, high] = [least - margin, most + margin];
  const step = roundStep((high - low) / 2);
  const ticks = [];
  for (let index = Math.ceil(low / step); index * step <= high; index++) ticks.push(index * step || 0);
  const at = (value) =>
    Math.max(TOP, Math.min(BOTTOM, BOTTOM - ((BOTTOM - TOP) * (value - low)) / (high - low)));
  return { ticks, at, decimals: Math.max(0, -Math.floor(Math.log10(step))) };
}

function chart(caption, y, names, marks) {
  const grid = y.ticks.flatMap((tick) => [
    svg("line", { class: "grid", x1: LEFT, x2: RIGHT, y1: y.at(tick), y2: y.at(tick) }),
    text(`${tick.toFixed(y.decimals).replace("-", "−")}°`, LEFT - 3, y.at(tick) + 3, "end"),
  ]);
  const along = names.map((name, index) =>
    text(name, LEFT + ((RIGHT - LEFT) * index) / 2, HEIGHT - 3, ["start", "middle", "end"][index]),
  );
  return framed(caption, [...grid, ...along, ...marks]);
}

const empty = (caption, reason) => framed(caption, [text(reason, WIDTH / 2, HEIGHT / 2, "middle")]);

const text = (words, x, y, anchor) => svg("text", { x, y, "text-anchor": anchor }, words);

function framed(caption, parts) {
  const picture = svg(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": caption },
    ...parts,
  );
  return html("figure", {}, html("figcaption", {}, caption), picture);
}
