// An application's timeline and numbers, with the readings at the pointer's time.

import { byId, html, onceAFrame, setText, sync } from "./dom.js";
import { moment, short } from "./format.js";
import { staysOf } from "./stays.js";
import { state, tasksOf } from "./store.js";
import { axis, holds, numberStrip, stripKey, timeAt, timelineStrip } from "./strips.js";

const MOST_KEYS = 12;
const NEAR_PX = 4;
const strips = byId("strips");
const PARTS = {
  axis, timeline: timelineStrip, number: numberStrip,
  heading: (text, note) => html("h2", {}, text, html("span", { class: "note" }, note)),
};
let [scale, lines, pointerX] = [null, new Map(), null];

byId("strip-key").append(...stripKey());
const showReadings = onceAFrame(drawReadings);
strips.onpointermove = strips.onpointerdown = (event) => {
  pointerX = event.clientX - strips.getBoundingClientRect().left;
  showReadings();
};
strips.onpointerleave = (event) => {
  if (event.pointerType === "mouse") pointerX = null;
  showReadings();
};

function readingAt({ samples, held }, t) {
  if (t === null) return short(held.at(-1)[2] ?? samples.at(-1)[1], 6);
  const slack = (NEAR_PX * (scale.until - scale.since)) / scale.width;
  const [near] = samples.filter(([at]) => Math.abs(at - t) <= slack).sort((a, b) => Math.abs(a[0] - t) - Math.abs(b[0] - t));
  if (near) return near[2] === near[3] ? short(near[1], 6) : `${short(near[2])}–${short(near[3])}`;
  const value = held.find(([from, to]) => from <= t && t <= to)?.[2];
  return value === undefined || value === null ? "–" : short(value, 6);
}

function drawReadings() {
  const t = scale && pointerX !== null ? timeAt(scale, pointerX) : null;
  for (const text of strips.querySelectorAll(".reading")) setText(text, readingAt(lines.get(`${text.dataset.point} ${text.dataset.key}`), t));
  Object.assign(byId("cursor"), { hidden: t === null }).style.left = `${pointerX}px`;
  byId("cursor").classList.toggle("late", pointerX > strips.clientWidth / 2);
  if (t !== null) setText(byId("cursor").firstChild, moment(t, state.site.t, true));
}

function storyOf(past, point) {
  const marks = past.marks.filter((mark) => (mark.point ?? point) === point);
  const ticks = past.ticks.filter(([of]) => of === point).map(([, t, host]) => [t, host]);
  const present = past.until_t >= past.end_t && past.kept.ended_t === undefined && tasksOf(past.kept.app)[point]?.host;
  const stays = staysOf(point, marks, past.marked_since_t ?? past.first_t, Math.min(past.end_t, past.until_t), present ? [[past.end_t, present], ...ticks] : ticks);
  const breaks = [
    ...stays.filter(({ host }) => host === null).map(({ from, to }) => [from, to]),
    ...marks.filter(({ event }) => ["gap", "outage"].includes(event)).map((loss) => [loss.since_t ?? loss.t, loss.t]),
  ];
  const sampled = past.series.filter((line) => line.point === point).flatMap(({ samples }) => samples.map(([t]) => t));
  return { marks, stays, breaks, times: [...ticks.map(([t]) => t), ...sampled] };
}

function rangeOf(series) {
  const [least, most] = [Math.min, Math.max].map((pick, index) => pick(...series.map(({ samples }) => pick(...samples.map((sample) => sample[2 + index])))));
  // Zero belongs on the scale, unless that would flatten the line.
  return least >= 0 && (least < most / 2 || least === most) ? [0, most || 1] : [least, most];
}

function timelineNote(past, numbers) {
  if (past.marked_since_t > past.since_t) return `moves and gaps are marked from ${moment(past.marked_since_t, state.site.t)}; choose a shorter time for earlier ones`;
  return past.more_ticks && !numbers ? `the latest ${past.ticks.length} results are marked` : "";
}

// `standing` is whether the application still gives results, so that its last values still hold.
export function drawCharts(past, points, standing) {
  scale = past && { since: past.since_t, until: Math.max(past.until_t, past.since_t + 1), width: strips.clientWidth };
  lines = new Map();
  const rows = [];
  if (past) {
    const stories = new Map(points.map((point) => [point, storyOf(past, point)]));
    const series = past.series.filter(({ point }) => stories.has(point));
    const keys = [...new Set(series.map(({ key }) => key))];
    rows.push(["timeline", "heading", "Timeline", timelineNote(past, keys.length)]);
    for (const [point, { stays, marks, times }] of stories) rows.push([`timeline ${point}`, "timeline", scale, point, stays, marks, times]);
    rows.push(["axis", "axis", scale]);
    for (const key of keys.slice(0, MOST_KEYS)) {
      const own = series.filter((line) => line.key === key);
      rows.push([`heading ${key}`, "heading", key, ""]);
      for (const { point, samples } of own) {
        const { marks, breaks } = stories.get(point);
        const held = holds(samples, breaks, standing || past.until_t < past.kept.last_t ? Math.min(past.until_t, past.end_t) : samples.at(-1)[0]);
        lines.set(`${point} ${key}`, { samples, held });
        rows.push([`number ${point} ${key}`, "number", scale, point, key, samples, held, rangeOf(own), marks]);
      }
      rows.push([`axis ${key}`, "axis", scale]);
    }
    if (keys.length > MOST_KEYS || past.left_out) rows.push(["rest", "heading", "Other numbers", "are too many to chart; the download has them all"]);
  }
  sync(strips, rows, (kind, ...values) => PARTS[kind](...values));
  byId("strip-key").hidden = !past;
  drawReadings();
}
