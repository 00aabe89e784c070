// The camera over the plane, and the gestures that move it.

const MARGIN_PX = 90;
const CLICK_PX = 4;
const SCALES = [1e-5, 1e3];
const KEY_PANS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const KEY_ZOOMS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };

export class View {
  centre = [0, 0];
  /** Pixels for one unit of the plane. */
  scale = 1;
  width = 0;
  height = 0;
  #following = true;
  #fitted = false;
  #pointers = new Map();
  #dragged = 0;

  constructor(canvas, { onMove, onClick, onHover }) {
    this.onMove = onMove;
    const at = (event) => [event.offsetX, event.offsetY];
    new ResizeObserver(() => {
      [this.width, this.height, this.#fitted] = [canvas.clientWidth, canvas.clientHeight, false];
      onMove();
    }).observe(canvas);
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.#pointers.set(event.pointerId, at(event));
      this.#dragged = 0;
      onHover(at(event));
    });
    canvas.addEventListener("pointermove", (event) => {
      if (this.#pointers.has(event.pointerId)) this.#drag(event.pointerId, at(event));
      onHover(at(event));
    });
    canvas.addEventListener("lostpointercapture", (event) => this.#pointers.delete(event.pointerId));
    // A finger hides the place that it reads, so its reading stays.
    canvas.addEventListener("pointerleave", (event) => event.pointerType === "touch" || onHover(null));
    canvas.addEventListener("click", (event) => this.#dragged < CLICK_PX && onClick(at(event)));
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(2 ** (-event.deltaY / (event.deltaMode ? 9 : 300)), at(event));
    });
    canvas.addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.key in KEY_PANS) this.#pan(...KEY_PANS[event.key].map((sign) => 60 * sign));
      else if (event.key in KEY_ZOOMS) this.zoom(KEY_ZOOMS[event.key]);
      else return;
      event.preventDefault();
    });
  }

  toScreen([x, y]) {
    return [
      this.width / 2 + (x - this.centre[0]) * this.scale,
      this.height / 2 - (y - this.centre[1]) * this.scale,
    ];
  }

  toPlane([x, y]) {
    return [
      this.centre[0] + (x - this.width / 2) / this.scale,
      this.centre[1] - (y - this.height / 2) / this.scale,
    ];
  }

  holds([x, y], margin = 0) {
    return x >= margin && y >= margin && x <= this.width - margin && y <= this.height - margin;
  }

  zoom(factor, about = [this.width / 2, this.height / 2]) {
    const anchor = this.toPlane(about);
    this.scale = clamped(this.scale * factor);
    const [x, y] = this.toScreen(anchor);
    this.#pan(about[0] - x, about[1] - y);
  }

  reveal(point) {
    const [x, y] = this.toScreen(point);
    if (!this.holds([x, y])) this.#pan(this.width / 2 - x, this.height / 2 - y);
  }

  follow() {
    [this.#following, this.#fitted] = [true, false];
    this.onMove();
  }

  /** Until the user takes over. It moves only when it must, so that the picture holds still. */
  keepInView(points) {
    if (!this.#following || !points.length) return;
    const [[west, east], [south, north]] = [0, 1].map((axis) => extent(points.map((point) => point[axis])));
    const margin = Math.min(MARGIN_PX, this.width / 10);
    const room = (pixels) => pixels - 2 * margin;
    const tightest = Math.min(room(this.width) / (east - west), room(this.height) / (north - south));
    const scale = clamped(Number.isFinite(tightest) ? tightest : 0.1);
    const inside = points.every((point) => this.holds(this.toScreen(point), margin * 0.7));
    if (this.#fitted && inside && scale < 2 * this.scale) return;
    [this.centre, this.scale, this.#fitted] = [[(west + east) / 2, (south + north) / 2], scale, true];
  }

  #drag(id, to) {
    const from = this.#pointers.get(id);
    const other = [...this.#pointers].find(([otherId]) => otherId !== id)?.[1];
    this.#pointers.set(id, to);
    this.#dragged += separation(from, to);
    if (other) this.zoom(separation(to, other) / Math.max(separation(from, other), 1), other);
    else if (this.#dragged >= CLICK_PX) this.#pan(to[0] - from[0], to[1] - from[1]);
  }

  #pan(right, down) {
    this.centre = [this.centre[0] - right / this.scale, this.centre[1] + down / this.scale];
    this.#following = false;
    this.onMove();
  }
}

export const separation = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  return [low, high];
}

const clamped = (scale) => Math.max(SCALES[0], Math.min(SCALES[1], scale));
