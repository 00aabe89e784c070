// Between a network's positions and the plane that is drawn, where x is east and y is north.

const RADIUS_M = 6378137;
const ECCENTRICITY_SQUARED = 0.00669438;
const RAY_STEPS = 8;

export const RADIAN = Math.PI / 180;
export const WORLD = 2 * Math.PI * RADIUS_M;

export const isPlaced = (place) => (place.lat ?? place.x_m ?? null) !== null;

/** The projection that suits a network with this position in it. */
export function projectionAround(place) {
  return (place.lat ?? null) === null ? LOCAL : mercator(place.lon);
}

const LOCAL = {
  geographic: false,
  point: (place) => [place.x_m, place.y_m],
  place: ([x, y]) => ({ x_m: x, y_m: y }),
  toGrid: (point) => point,
  fromGrid: (point) => point,
  unitsPerMetre: () => 1,
  between: (from, to) => polar(to.x_m - from.x_m, to.y_m - from.y_m),
  ray: ({ x_m: x, y_m: y }, degrees, metres) => [
    [x, y],
    [x + metres * Math.sin(degrees * RADIAN), y + metres * Math.cos(degrees * RADIAN)],
  ],
};

/** Web Mercator, as map tiles are. Longitudes are unwrapped about the network, which may span the date line. */
function mercator(centreLon) {
  const fromGrid = ([lon, lat]) => [
    RADIUS_M * RADIAN * lon,
    RADIUS_M * Math.asinh(Math.tan(RADIAN * Math.max(-89.99, Math.min(89.99, lat)))),
  ];
  const toGrid = ([x, y]) => [x / RADIUS_M / RADIAN, Math.atan(Math.sinh(y / RADIUS_M)) / RADIAN];
  const point = ({ lat, lon }) => fromGrid([centreLon + wrapped(lon - centreLon), lat]);
  return {
    geographic: true,
    point,
    place: (point) => ({ lat: toGrid(point)[1], lon: wrapped(toGrid(point)[0]) }),
    toGrid,
    fromGrid,
    between: overTheGround,
    unitsPerMetre: ([, y]) => Math.cosh(y / RADIUS_M),
    ray: (place, degrees, metres) => geodesic(place, degrees, metres).map(point),
  };
}

const polar = (east, north) => ({
  metres: Math.hypot(east, north),
  degrees: Math.atan2(east, north) / RADIAN,
});

/** The chord between two places on the ellipsoid gives the bearing, and bent to an arc it gives the range. */
function overTheGround(from, to) {
  const centred = ({ lat, lon }) => {
    const [sin, cos, turn] = [Math.sin(lat * RADIAN), Math.cos(lat * RADIAN), (lon - from.lon) * RADIAN];
    const normal = RADIUS_M / Math.sqrt(1 - ECCENTRICITY_SQUARED * sin ** 2);
    return [cos * Math.cos(turn), cos * Math.sin(turn), (1 - ECCENTRICITY_SQUARED) * sin].map(
      (v) => normal * v,
    );
  };
  const [out, east, polewards] = centred(to).map((value, axis) => value - centred(from)[axis]);
  const north = polewards * Math.cos(from.lat * RADIAN) - out * Math.sin(from.lat * RADIAN);
  const halfAngle = Math.asin(Math.min(1, Math.hypot(out, east, polewards) / (2 * RADIUS_M)));
  return { metres: 2 * RADIUS_M * halfAngle, degrees: polar(east, north).degrees };
}

/** A line of sight bends on this map: drawn straight, at 65° N it would miss by 400 m at 50 km. */
function geodesic(start, degrees, metres) {
  const advanced = (state, rates, length) => state.map((value, index) => value + rates[index] * length);
  const step = metres / RAY_STEPS;
  const states = [[start.lat, start.lon, degrees].map((angle) => angle * RADIAN)];
  for (let index = 0; index < RAY_STEPS; index++) {
    const midway = advanced(states[index], ratesPerMetre(states[index]), step / 2);
    states.push(advanced(states[index], ratesPerMetre(midway), step));
  }
  return states.map(([lat, lon]) => ({ lat: lat / RADIAN, lon: lon / RADIAN }));
}

function ratesPerMetre([lat, , azimuth]) {
  const squash = 1 - ECCENTRICITY_SQUARED * Math.sin(lat) ** 2;
  const normal = RADIUS_M / Math.sqrt(squash);
  const meridional = (normal * (1 - ECCENTRICITY_SQUARED)) / squash;
  const east = Math.sin(azimuth) / (normal * Math.cos(lat));
  return [Math.cos(azimuth) / meridional, east, east * Math.sin(lat)];
}

export const wrapped = (degrees) => degrees - 360 * Math.round(degrees / 360);
