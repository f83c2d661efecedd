// Finds each name a side where it covers nothing, or leaves it out.

const [CHARACTER_PX, LINE_PX] = [6.6, 12];
const SIDES = [[1, 0], [-1, 0], [0, 1], [0, -1]];
const CORNERS = [[1, -1], [-1, -1], [1, 1], [-1, 1]];
const CLEAR_OF_A_NODE_PX = 12;

const overlap = (a, b) => Math.abs(a.x - b.x) < a.halfWidth + b.halfWidth && Math.abs(a.y - b.y) < a.halfHeight + b.halfHeight;

// `spots` are {id, text, x, y, radius, wanted, needed, roams}, most important first.
// Gives each name's offset. One that roams may stand further off, since its spot can lie under another.
export function placeLabels(spots, { width, height }) {
  const visible = spots.filter(({ x, y }) => x >= 0 && y >= 0 && x <= width && y <= height);
  const taken = visible.map(({ x, y, radius }) => ({ x, y, halfWidth: radius, halfHeight: radius }));
  const offsets = new Map();
  for (const { id, text, x, y, radius, needed, roams } of visible.filter((spot) => spot.wanted || spot.needed)) {
    const [halfWidth, halfHeight] = [(text.length * CHARACTER_PX) / 2, LINE_PX / 2];
    const around = (sides, gap) => sides.map(([right, down]) =>
      ({ x: x + right * (gap + halfWidth + 3), y: y + down * (gap + halfHeight + 2), halfWidth, halfHeight }));
    const boxes = [...around(SIDES, radius), ...(roams ? [...around(CORNERS, radius / 2), ...around(SIDES, CLEAR_OF_A_NODE_PX)] : [])];
    const fits = (box) => box.x >= halfWidth && box.x + halfWidth <= width && !taken.some((other) => overlap(box, other));
    const box = boxes.find(fits) ?? (needed && boxes[0]);
    if (!box) continue;
    taken.push(box);
    offsets.set(id, [Math.round(box.x - x), Math.round(box.y - y)]);
  }
  return offsets;
}
