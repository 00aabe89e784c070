export const SIGMAS_95 = 1.96;
const DAY_S = 86400;
const YEAR_S = 365 * DAY_S;

export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

export const signed = (number, decimals) => `${number < 0 ? "−" : "+"}${Math.abs(number).toFixed(decimals)}`;

export const trackName = (track) => track.target ?? `#${track.id}`;

/** To three significant digits. */
export function figure(number) {
  const rounded = Number(number.toPrecision(3));
  return rounded.toLocaleString("en", { maximumFractionDigits: 4 }).replace("-", "−");
}

export const distance = (metres) => (metres >= 1000 ? `${figure(metres / 1000)} km` : `${figure(metres)} m`);

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 3 * DAY_S ? `${figure(seconds / 3600)} h` : `${figure(seconds / DAY_S)} days`;
}

/** A time near zero counts from the start of a recording, not from 1970. */
export function moment(seconds) {
  if (Math.abs(seconds) < YEAR_S) return `t = ${seconds.toFixed(0)} s`;
  return `${new Date(seconds * 1000).toISOString().slice(0, 19).replace("T", " ")} UTC`;
}

/** From north, with three digits as it is spoken. */
export function direction(degrees, decimals) {
  const turned = (Number(degrees.toFixed(decimals)) + 360) % 360;
  return `${turned.toFixed(decimals).padStart(decimals ? 4 + decimals : 3, "0")}°`;
}

export const hemisphere = (degrees, decimals, letters) =>
  `${Math.abs(degrees).toFixed(decimals)}° ${letters[Number(degrees < 0)]}`;

/** For reading, with digits enough to show `metres`. */
export function position(place, metres) {
  const decimals = decimalsFor(place, metres);
  if (place.lat === undefined)
    return `x ${place.x_m.toFixed(decimals)} m, y ${place.y_m.toFixed(decimals)} m`;
  return `${hemisphere(place.lat, decimals, "NS")}, ${hemisphere(place.lon, decimals, "EW")}`;
}

/** For pasting into another program. */
export function coordinates(place, metres) {
  const pair = place.lat === undefined ? [place.x_m, place.y_m] : [place.lat, place.lon];
  return pair.map((value) => value.toFixed(decimalsFor(place, metres))).join(", ");
}

const decimalsFor = (place, metres) => (place.lat === undefined ? 1 : 5) + (metres < 1) + (metres < 0.1);

/** The largest of 1, 2, 5, 10, 20, … that is at most `limit`. */
export function roundStep(limit) {
  const power = 10 ** Math.floor(Math.log10(limit));
  return power * ([5, 2].find((factor) => factor * power <= limit) ?? 1);
}
