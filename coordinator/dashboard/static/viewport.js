// Zooming and panning, by wheel, drag, pinch or key.

const MARGIN_PX = 46;
const CLICK_PX = 5;

export class Viewport {
  constructor(element, onMove, onClick) {
    Object.assign(this, { element, onMove, onClick, x: 0, y: 0, scale: 1, fitScale: 1, fitted: true });
    this.pointers = new Map();
    element.addEventListener("pointerdown", (event) => this.press(event));
    element.addEventListener("pointermove", (event) => this.drag(event));
    element.addEventListener("pointerup", (event) => this.release(event));
    element.addEventListener("pointercancel", (event) => this.pointers.delete(event.pointerId));
    element.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY / 400), this.place(event));
    }, { passive: false });
    new ResizeObserver(([entry]) => {
      this.size = entry.contentRect;
      onMove();
    }).observe(element);
    this.size = element.getBoundingClientRect();
  }

  // North is up.
  toScreen({ x, y }) {
    const tenth = (value) => Math.round(value * 10) / 10;
    return [tenth(this.size.width / 2 + (x - this.x) * this.scale), tenth(this.size.height / 2 - (y - this.y) * this.scale)];
  }

  toMetres([left, top]) {
    return { x: this.x + (left - this.size.width / 2) / this.scale, y: this.y - (top - this.size.height / 2) / this.scale };
  }

  // Follows the nodes until the user takes over.
  frame(places) {
    if (!places.length) return;
    const [[west, east], [south, north]] = ["x", "y"].map((axis) => {
      const values = places.map((place) => place[axis]);
      return [Math.min(...values), Math.max(...values)];
    });
    const room = (pixels, metres) => Math.max(pixels - 2 * MARGIN_PX, 1) / Math.max(metres, 10);
    this.fitScale = Math.min(room(this.size.width, east - west), room(this.size.height, north - south));
    if (this.fitted) Object.assign(this, { x: (west + east) / 2, y: (south + north) / 2, scale: this.fitScale });
  }

  fit() {
    this.fitted = true;
    this.onMove();
  }

  zoom(factor, around = [this.size.width / 2, this.size.height / 2]) {
    const fixed = this.toMetres(around);
    this.scale = Math.min(Math.max(this.scale * factor, this.fitScale / 4), this.fitScale * 50);
    const [left, top] = this.toScreen(fixed);
    this.pan(around[0] - left, around[1] - top);
  }

  pan(right, down) {
    Object.assign(this, { x: this.x - right / this.scale, y: this.y + down / this.scale, fitted: false });
    this.onMove();
  }

  reveal(place) {
    const [left, top] = this.toScreen(place);
    const { width, height } = this.size;
    if (left < 0 || top < 0 || left > width || top > height) this.pan(width / 2 - left, height / 2 - top);
  }

  place(event) {
    const box = this.element.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  press(event) {
    if (event.button !== 0) return;
    this.element.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, this.place(event));
    this.dragged = this.pointers.size > 1;
  }

  drag(event) {
    const [before, after] = [this.pointers.get(event.pointerId), this.place(event)];
    if (!before || (!this.dragged && apart(before, after) < CLICK_PX)) return;
    this.dragged = true;
    this.pointers.set(event.pointerId, after);
    const other = [...this.pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (other) this.zoom(apart(after, other) / Math.max(apart(before, other), 1), other);
    else this.pan(after[0] - before[0], after[1] - before[1]);
  }

  release(event) {
    if (this.pointers.delete(event.pointerId) && !this.dragged) this.onClick(this.place(event));
  }
}

export const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
