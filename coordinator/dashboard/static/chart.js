// A small chart over time. A second series is dashed, so the two differ by more than colour.

import { html, svg } from "./dom.js";
import { day, moment } from "./format.js";

const [LEFT, TOP, BOTTOM] = [54, 12, 16];
const DAY_LABEL = 34;

function midnights(first, last) {
  const [date, found] = [new Date(first * 1000), []];
  while (date.setHours(24, 0, 0, 0) < last * 1000) found.push(date / 1000);
  return found;
}

export function chart({ title, caption, rows, columns, label, width = 200, height = 100, ceiling = 0, fromZero = true, bars = false, level = null, days = false }) {
  const values = rows.flatMap((row) => columns.map((column) => row[column]));
  const high = Math.max(ceiling, ...values) || 1;
  const low = fromZero || !values.length ? 0 : Math.max(0, Math.min(...values, high * 0.98));
  const [first, last] = [rows[0]?.[0] ?? 0, rows.at(-1)?.[0] ?? 0];
  const x = (t) => (LEFT + ((t - first) / (last - first || 1)) * (width - LEFT - 2)).toFixed(1);
  const y = (value) => (height - BOTTOM - ((value - low) / (high - low)) * (height - TOP - BOTTOM)).toFixed(1);
  const trace = (column) => rows.map((row, index) =>
    bars ? `M${x(row[0])} ${y(low)}V${y(row[column])}` : `${index ? "L" : "M"}${x(row[0])} ${y(row[column])}`).join("");
  const rule = (value) => [
    svg("line", { class: "grid", x1: LEFT, x2: width, y1: y(value), y2: y(value) }),
    svg("text", { x: LEFT - 5, y: y(value), dy: 3, "text-anchor": "end" }, rows.length ? label(value) : ""),
  ];
  const marked = ([value, name]) => [
    svg("line", { class: "level", x1: LEFT, x2: width, y1: y(value), y2: y(value) }),
    svg("text", { x: LEFT + 3, y: y(value), dy: -3 }, name),
  ];
  const midnight = (t) => [
    svg("line", { class: "grid", x1: x(t), x2: x(t), y1: TOP, y2: height - BOTTOM + 3 }),
    x(t) < width - DAY_LABEL && svg("text", { x: x(t), y: height - 3 }, day(t)),
  ];
  const ends = [
    svg("text", { x: LEFT, y: height - 3 }, rows.length ? moment(first, last) : ""),
    svg("text", { x: width, y: height - 3, "text-anchor": "end" }, rows.length > 1 ? moment(last) : ""),
  ];
  return html(
    "figure",
    {},
    html("figcaption", {}, html("strong", {}, title), caption),
    svg(
      "svg",
      { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${title}: ${caption}` },
      ...rule(low),
      ...rule(high),
      ...(days ? midnights(first, last).flatMap(midnight) : ends),
      ...(level ? marked(level) : []),
      svg("path", { class: "area", d: rows.length && fromZero && !bars ? `${trace(columns[0])}V${y(low)}H${LEFT}z` : "" }),
      ...columns.map((column, index) => svg("path", { class: index ? "second" : "first", d: trace(column) })),
    ),
  );
}
