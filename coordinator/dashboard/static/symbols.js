// The map's symbols. Each state has a shape of its own, so none depends on colour.

import { html, svg } from "./dom.js";

const MARKS = {
  sensing: "M-3.4 0a3.4 3.4 0 1 0 6.8 0a3.4 3.4 0 1 0-6.8 0",
  relaying: "M-3.8-3l3 3l-3 3M1-3l3 3l-3 3",
  inactive: "",
  asleep: "M-3-3h6l-6 6h6",
  lost: "M-3.5-3.5l7 7M3.5-3.5l-7 7",
  unseen: "M-3.5 0h7",
};
export const DIAMOND = "M0-5.5l5.5 5.5l-5.5 5.5l-5.5-5.5z";

export function nodeSymbol(condition, charge, sink, ...extras) {
  const level = sink ? "sink" : charge <= 10 ? "critical" : charge <= 30 ? "low" : "";
  const ring = { class: "charge", r: 10, pathLength: 100, "stroke-dasharray": `${charge} 100`, transform: "rotate(-90)" };
  return svg(
    "g",
    { class: ["node", condition, level, ...extras].join(" ") },
    svg("circle", { class: "halo", r: 17 }),
    sink ? svg("rect", { class: "body", x: -10, y: -10, width: 20, height: 20, rx: 3 }) : svg("circle", { class: "body", r: 10 }),
    !sink && svg("circle", ring),
    svg("path", { class: "mark", d: MARKS[condition] ?? "" }),
  );
}

export function legend() {
  const stroke = (kind, width) => svg("line", { class: kind, x1: -11, x2: 11, "stroke-width": width });
  const entries = [
    ...["sensing", "relaying", "asleep", "lost"].map((each) => [each, nodeSymbol(each, 100, false)]),
    ["battery left", nodeSymbol("inactive", 28, false)],
    ["sink", nodeSymbol("inactive", 0, true)],
    ["test point", svg("g", { class: "task" }, svg("path", { d: DIAMOND }))],
    ["traffic", stroke("route", 5)],
    ["move", stroke("move", 3)],
  ];
  const frame = { viewBox: "-14 -14 28 28", width: 22, height: 22, "aria-hidden": true };
  return entries.map(([name, symbol]) => html("li", {}, svg("svg", frame, symbol), name));
}
