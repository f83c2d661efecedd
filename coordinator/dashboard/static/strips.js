// Strips that share one time axis: a point's timeline, and each of its numbers.

import { html, svg } from "./dom.js";
import { clock, count, day, isDate, short } from "./format.js";

const [LEFT, RIGHT] = [74, 30];
const [TIMELINE_PX, NUMBER_PX, AXIS_PX] = [30, 50, 18];
const [TICK_PX, CHARACTER_PX, LEAST_PX, DOT_ROOM_PX] = [84, 7, 2, 6];
const [HOUR, DAY] = [3600, 86400];
const STEPS = [1, 5, 10, 30, 60, 300, 600, 1800, HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR, DAY, 2 * DAY, 7 * DAY, 14 * DAY, 30 * DAY, 90 * DAY, 365 * DAY];

export const plotWidth = (width) => Math.max(width - LEFT - RIGHT, 1);

// A scale is {since, until, width}.
function xOf({ since, until, width }, t) {
  const share = Math.min(Math.max((t - since) / (until - since || 1), 0), 1);
  return Number((LEFT + share * plotWidth(width)).toFixed(1));
}

export function timeAt({ since, until, width }, x) {
  const share = (x - LEFT) / plotWidth(width);
  return share < 0 || share > 1 ? null : since + share * (until - since);
}

function ticks({ since, until, width }) {
  const step = STEPS.find((each) => (each / (until - since)) * plotWidth(width) >= TICK_PX) ?? Math.max(until - since, 1);
  const zone = isDate(since) ? -60 * new Date(since * 1000).getTimezoneOffset() : 0;
  const times = [];
  for (let t = Math.ceil((since + zone) / step) * step - zone; t <= until; t += step) times.push(t);
  // Noon's date is right on either side of a change to summer time.
  return times.map((t) => [t, isDate(t) && (t + zone) % DAY === 0 ? day(t + DAY / 2) : clock(t, step < 60)]);
}

function band(scale, kind, from, to, y, height, title) {
  if (to < scale.since || from > scale.until) return null;
  const x = xOf(scale, from);
  return svg("rect", { class: kind, x, y, height, width: Math.max(xOf(scale, to) - x - 1, LEAST_PX) }, svg("title", {}, title));
}

function strip(scale, height, label, description, ...content) {
  const rules = ticks(scale).map(([t]) => `M${xOf(scale, t)} 0V${height}`).join("");
  return svg("svg", { width: scale.width, height, role: "img", "aria-label": description },
    svg("path", { class: "grid", d: rules }), svg("text", { class: "label", y: 15 }, label), ...content);
}

const lossTitle = (loss) => (loss.event === "gap" ? `${count(loss.missing, "result")} missing` : "results may be missing");
const losses = (scale, marks, y, height) => svg("g", {}, ...marks.filter(({ event }) => ["gap", "outage"].includes(event))
  .map((loss) => band(scale, "gap", loss.since_t ?? loss.t, loss.t, y, height, lossTitle(loss))));

export function axis(scale) {
  return svg("svg", { width: scale.width, height: AXIS_PX, "aria-hidden": true },
    ...ticks(scale).map(([t, text]) => svg("text", { x: xOf(scale, t), y: 12, "text-anchor": "middle" }, text)));
}

export function timelineStrip(scale, point, stays, marks, times) {
  const within = (t) => scale.since <= t && t <= scale.until;
  const stay = ({ from, to, host }) => {
    const name = host ?? "suspended";
    const fits = xOf(scale, to) - xOf(scale, from) > (name.length + 1.5) * CHARACTER_PX;
    return svg("g", {}, band(scale, host === null ? "unhosted" : "stay", from, to, 3, 16, name),
      fits && svg("text", { class: "host", x: xOf(scale, from) + 7, y: 15 }, name));
  };
  const flag = ({ event, t, source, target }) => svg("path", event === "move"
    ? { class: "moved", d: `M${xOf(scale, t)} 19V6l-4-5h8l-4 5` } : { class: "failed", d: `M${xOf(scale, t) - 3} 8l6 6m0-6l-6 6` },
  svg("title", {}, event === "move" ? `moved from ${source} to ${target}` : "the task failed"));
  const places = new Set(times.filter(within).map((t) => Math.round(xOf(scale, t))));
  return strip(scale, TIMELINE_PX, `point ${point}`, `Point ${point} was on ${stays.map(({ host }) => host ?? "no host").join(", then ")}`,
    svg("g", {}, ...stays.map(stay)),
    svg("path", { class: "arrivals", d: [...places].map((x) => `M${x - 0.75} 21h1.5v6h-1.5z`).join("") }),
    losses(scale, marks, 20, 8),
    svg("g", {}, ...marks.filter(({ event, t }) => ["move", "task-failed"].includes(event) && within(t)).map(flag)));
}

// A value stands until the next, but not through a suspension or a loss, where nobody knows it.
// Gives [from, to, value] for each sample of [t, mean, least, most, last].
export function holds(samples, breaks, end) {
  return samples.map(([t, , least, most, last], index) => {
    const value = last ?? (least === most ? least : null);
    const next = samples[index + 1]?.[0] ?? end;
    const cut = breaks.filter(([, to]) => to > t).map(([from]) => Math.max(from, t));
    return [t, value === null ? t : Math.min(next, ...cut), value];
  });
}

export function numberStrip(scale, point, key, samples, held, [low, high], marks) {
  const [top, bottom] = [7, NUMBER_PX - 7];
  const y = (value) => Number((bottom - ((value - low) / (high - low || 1)) * (bottom - top)).toFixed(1));
  const x = (t) => xOf(scale, t);
  let [line, area] = ["", ""];
  samples.forEach(([t, mean], index) => {
    const [, to, value] = held[index];
    const dense = x(to) - x(t) < DOT_ROOM_PX / 2;
    const level = y(dense ? mean : value);
    line += `${held[index - 1]?.[1] === t ? "L" : "M"}${x(t)} ${level}H${x(to)}`;
    area += `M${x(t)} ${bottom}V${level}H${x(to)}V${bottom}z`;
  });
  const sparse = samples.length * DOT_ROOM_PX < plotWidth(scale.width);
  const spread = samples.filter(([, , least, most]) => most > least).map(([t, , least, most]) => `M${x(t) - 1} ${y(least)}h2V${y(most)}h-2z`);
  return strip(scale, NUMBER_PX, `point ${point}`, `${key} at point ${point}, between ${low} and ${high}`,
    svg("text", { class: "reading", y: 33, "data-point": point, "data-key": key }),
    svg("path", { class: "grid", d: `M${LEFT} ${bottom}h${plotWidth(scale.width)}` }),
    ...[high, low].map((value, index) => svg("text", { class: "tick", x: scale.width, y: [top, bottom][index] + 3, "text-anchor": "end" }, brief(value))),
    svg("path", { class: "area", d: area }),
    svg("path", { class: "spread", d: spread.join("") }),
    svg("path", { class: "first", d: line }),
    svg("path", { class: "dots", d: sparse ? samples.filter(([, , least, most]) => least === most).map(([t, mean]) => `M${x(t)} ${y(mean)}h0`).join("") : "" }),
    losses(scale, marks, bottom + 1, 4));
}

const brief = (value) => (Math.abs(value) >= 1e4 ? value.toLocaleString("en", { notation: "compact" }) : short(value, 4));

export function stripKey() {
  const box = (kind) => svg("rect", { class: kind, y: 2, width: 12, height: 10 });
  const entries = [
    ["host", box("stay")], ["result", svg("path", { class: "arrivals", d: "M2 4h1.5v6h-1.5zM8 4h1.5v6h-1.5z" })],
    ["move", svg("path", { class: "moved", d: "M6 14V6l-4-5h8l-4 5" })], ["suspended", box("unhosted")], ["missing", box("gap")],
    ["failure", svg("path", { class: "failed", d: "M3 4l6 6m0-6l-6 6" })], ["least to most", box("spread")],
  ];
  return entries.map(([name, symbol]) => html("li", {}, svg("svg", { width: 12, height: 14, "aria-hidden": true }, symbol), name));
}
