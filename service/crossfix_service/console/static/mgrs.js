// MGRS references, which the node works out.

import { post } from "./api.js";

// The list of tracks waits for the answer, so that its two forms of a position always agree.
const PATIENCE_MS = 1500;
let known = new Map();

const keyOf = ({ lat, lon }) => `${lat},${lon}`;

/** Gives a function from each of `places` to its reference, which is undefined if the node did not say. */
export async function gridReferences(places) {
  if (places.some((place) => !known.has(keyOf(place)))) {
    const points = places.map(({ lat, lon }) => ({ lat, lon }));
    await post("v1/mgrs", { points }, PATIENCE_MS).then(
      ({ mgrs }) => (known = new Map(points.map((point, index) => [keyOf(point), spaced(mgrs[index])]))),
      () => {},
    );
  }
  return (place) => known.get(keyOf(place));
}

const spaced = (reference) => reference.replace(/^(\d*[A-Z])([A-Z]{2})(\d{5})(\d{5})$/, "$1 $2 $3 $4");
