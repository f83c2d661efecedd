// The map's symbols, and the legend that is drawn with the same code.
// Each state has a shape of its own, so none depends on colour.

import { html, svg } from "./dom.js";

export const [LOW_PERCENT, CRITICAL_PERCENT] = [30, 10];
const MARKS = {
  sensing: "M-3.4 0a3.4 3.4 0 1 0 6.8 0a3.4 3.4 0 1 0-6.8 0",
  relaying: "M-3.8-3l3 3l-3 3M1-3l3 3l-3 3",
  inactive: "",
  asleep: "M-3-3h6l-6 6h6",
  lost: "M-3.5-3.5l7 7M3.5-3.5l-7 7",
  unreachable: "M-2.4-2a2.4 2.4 0 1 1 2.4 2.4v.7M0 4.2v.1",
  unseen: "M-3.5 0h7",
};
const DIAMOND = "M0-5.5l5.5 5.5l-5.5 5.5l-5.5-5.5z";
const CROSS = "M-9 0h6M3 0h6M0-9v6M0 3v6";
const WEDGE = "M-12 8L8-11A27 27 0 0 1 13 10z";

export function nodeSymbol(condition, charge, sink, ...extras) {
  const level = sink ? "sink" : charge <= CRITICAL_PERCENT ? "critical" : charge <= LOW_PERCENT ? "low" : "";
  const ring = { class: "charge", r: 10, pathLength: 100, "stroke-dasharray": `${charge} 100`, transform: "rotate(-90)" };
  return svg(
    "g",
    { class: ["node", condition, level, ...extras].join(" ") },
    svg("circle", { class: "halo", r: 17 }),
    sink ? svg("rect", { class: "body", x: -10, y: -10, width: 20, height: 20, rx: 3 }) : svg("circle", { class: "body", r: 10 }),
    !sink && svg("circle", ring),
    svg("path", { class: "mark", d: MARKS[condition] ?? "" }),
    extras.includes("faulty") && svg("path", { class: "badge", d: "M8-15l7 12h-14z" }),
  );
}

export const diamond = (transform = "") => svg("path", { d: DIAMOND, transform });

// A point that is being chosen ("draft"), or a mark that ties a picture to the ground ("pin").
export function numbered(kind, label) {
  const shape = kind === "pin" ? [svg("path", { d: CROSS }), svg("path", { d: CROSS })] : [diamond("scale(1.4)")];
  return svg("g", { class: kind }, ...shape, svg("text", { x: 13, y: -8 }, label));
}

export function legend() {
  const stroke = (kind, width) => svg("line", { class: kind, x1: -12, x2: 12, "stroke-width": width });
  const point = (kind) => svg("g", { class: `task ${kind}` }, diamond("scale(1.25)"));
  const entries = [
    ...Object.keys(MARKS).map((each) => [each, nodeSymbol(each, 100, false)]),
    ["drained", nodeSymbol("inactive", 100, false, "drained")],
    ["faulty", nodeSymbol("inactive", 100, false, "faulty")],
    ["selected", nodeSymbol("inactive", 100, false, "selected")],
    ["sink", nodeSymbol("inactive", 0, true)],
    ["battery left", nodeSymbol("inactive", 70, false)],
    [`≤ ${LOW_PERCENT}%`, nodeSymbol("inactive", LOW_PERCENT, false)],
    [`≤ ${CRITICAL_PERCENT}%`, nodeSymbol("inactive", CRITICAL_PERCENT, false)],
    ["point", point("")],
    ["no host", point("waiting")],
    ["failing", point("failing")],
    ["new point", numbered("draft", "")],
    ["mark", numbered("pin", "")],
    ["watches", svg("g", { class: "task" }, stroke("", 1.5))],
    ["traffic", svg("g", {}, stroke("route", 5), svg("path", { class: "arrow", d: "M6 0L-5 6V-6z" }))],
    ["way by radio", stroke("way", 1.5)],
    ["move", stroke("move", 3)],
    ["covered", svg("path", { class: "reach chosen", d: WEDGE })],
    ["calibrated view", svg("path", { class: "reach calibrated chosen", d: WEDGE })],
  ];
  const frame = { viewBox: "-17 -17 34 34", width: 22, height: 22, "aria-hidden": true };
  return entries.map(([name, symbol]) => html("li", {}, svg("svg", frame, symbol), name));
}
