// Finds each node's name a side where it covers nothing, or leaves it out.

const [CHARACTER_PX, LINE_PX] = [7, 12];

const overlap = (a, b) => Math.abs(a.x - b.x) < a.halfWidth + b.halfWidth && Math.abs(a.y - b.y) < a.halfHeight + b.halfHeight;

// `spots` are {id, x, y, radius, wanted, needed}, most important first. Gives each name's offset.
export function placeLabels(spots) {
  const taken = spots.map(({ x, y, radius }) => ({ x, y, halfWidth: radius, halfHeight: radius }));
  const offsets = new Map();
  for (const { id, x, y, radius, needed } of spots.filter((spot) => spot.wanted || spot.needed)) {
    const [halfWidth, halfHeight] = [(id.length * CHARACTER_PX) / 2, LINE_PX / 2];
    const [across, down] = [radius + halfWidth + 3, radius + halfHeight + 2];
    const boxes = [[across, 0], [-across, 0], [0, down], [0, -down]].map(([dx, dy]) => ({ x: x + dx, y: y + dy, halfWidth, halfHeight }));
    const box = boxes.find((each) => !taken.some((other) => overlap(each, other))) ?? (needed && boxes[0]);
    if (!box) continue;
    taken.push(box);
    offsets.set(id, [Math.round(box.x - x), Math.round(box.y - y)]);
  }
  return offsets;
}
