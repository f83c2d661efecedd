// Where a point's task was over time, from its moves and suspensions.

// Gives {from, to, host}. The host is null while it was suspended, and "" if nothing names it.
// `sightings` are [t, host]: its results, and where it is now.
export function staysOf(point, marks, first, end, sightings) {
  const stays = [{ from: first, host: "" }];
  for (const { event, t, source, target } of marks.filter((mark) => (mark.point ?? point) === point)) {
    const last = stays.at(-1);
    if (event === "move" && last.host === "") last.host = source;
    if (event === "resume" && stays.length === 1) last.host = null;
    if (event === "resume" && last.host) continue; // a move has already said where it resumed
    const host = { move: target, suspend: null, resume: "" }[event];
    if (host !== undefined) stays.push({ from: t, host });
  }
  return stays.map(({ from, host }, index) => {
    const to = stays[index + 1]?.from ?? end;
    return { from, to, host: host === "" ? sightings.find(([t]) => from < t && t <= to)?.[1] ?? "" : host };
  }).filter(({ from, to }) => to > from);
}
