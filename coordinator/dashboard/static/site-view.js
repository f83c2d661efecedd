// The site over time, and its events.

import { chart } from "./chart.js";
import { byId, html, sync } from "./dom.js";
import { joules, moment, percent } from "./format.js";
import { state } from "./store.js";

const TONES = {
  admitted: "good", resumed: "good", recovered: "good", online: "good",
  rejected: "warn", moved: "warn", repaired: "warn",
  lost: "bad", failed: "bad", suspended: "bad", interrupted: "bad", twin: "bad",
};
const seconds = (value) => `${Number(value.toPrecision(2))} s`;

export function drawSite() {
  const { site, solves } = state.history;
  const times = solves.map(([, solve]) => solve).sort((a, b) => a - b);
  const charts = [
    { title: "Admissions", caption: "admitted; rejected is dashed", rows: site, columns: [1, 2], label: String },
    { title: "Energy left", caption: "in all batteries", rows: site, columns: [3], label: joules, fromZero: false },
    { title: "Busiest airtime", caption: "around any one link", rows: site, columns: [4], label: percent, ceiling: 1 },
    {
      title: "Solve times", caption: times.length ? `median ${seconds(times[times.length >> 1])}` : "none yet",
      rows: solves, columns: [1], label: seconds, bars: true,
    },
  ];
  sync(byId("charts"), charts.map((each) => [each.title, each]), chart);
  sync(byId("events"), state.events.map(({ revision, t, verb, text }) => [revision, moment(t, state.site.t), verb, text]),
    (when, verb, text) => html("li", {},
      html("span", { class: "muted" }, when), html("strong", { class: TONES[verb] ?? "muted" }, verb), html("span", {}, text)));
}
