// A grid of positive values as bands of colour.

export const COLOURS = [
  [253, 231, 37],
  [94, 201, 98],
  [33, 165, 180],
  [70, 90, 220],
  [150, 50, 170],
];
const ROUND = [1, 1.5, 2, 3, 5, 7];
const PIXELS_A_CELL = 8;

/** Each band's upper limit: round numbers that span most of the finite values. Null if there are none. */
export function limitsOf(values) {
  const sorted = values.filter(Number.isFinite).sort((a, b) => a - b);
  if (!sorted.length) return null;
  const rung = (index) => ROUND.at(index % ROUND.length) * 10 ** Math.floor(index / ROUND.length);
  const [low, high] = [0.05, 0.95].map((share) => {
    const value = sorted[Math.floor(share * sorted.length)];
    const nearby = Math.floor(ROUND.length * Math.log10(value));
    return [nearby, nearby + 1, nearby + 2].find((index) => rung(index) >= value);
  });
  const stride = Math.max(1, Math.round((high - low) / (COLOURS.length - 1)));
  return COLOURS.map((_, band) => rung(low + band * stride));
}

/** `values` are row by row, at the cells' centres. Above the last limit the picture is clear. */
export function contourPicture(values, columns, limits) {
  const rows = values.length / columns;
  // Inverses, so that an infinite value can be interpolated too.
  const at = (row, column) => 1 / values[Math.min(row, rows - 1) * columns + Math.min(column, columns - 1)];
  const between = (position, value) => {
    const [whole, part] = [Math.floor(position), position % 1];
    return value(whole) * (1 - part) + value(whole + 1) * part;
  };
  const cell = (pixel) => Math.max(0, (pixel + 0.5) / PIXELS_A_CELL - 0.5);
  const image = new ImageData(columns * PIXELS_A_CELL, rows * PIXELS_A_CELL);
  for (let y = 0; y < image.height; y++) {
    const line = Array.from({ length: columns + 1 }, (_, column) =>
      between(cell(y), (row) => at(row, column)),
    );
    for (let x = 0; x < image.width; x++) {
      const value = 1 / between(cell(x), (column) => line[column]);
      const colour = COLOURS[limits.findIndex((limit) => value <= limit)];
      const offset = 4 * (y * image.width + x);
      if (!colour) continue;
      image.data.set(colour, offset);
      image.data[offset + 3] = 255;
    }
  }
  return createImageBitmap(image);
}
