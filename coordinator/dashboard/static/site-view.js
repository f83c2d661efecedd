// What needs attention, the site over time, and its events.

import { chart } from "./chart.js";
import { byId, html, setText, sync } from "./dom.js";
import { count, moment, percent, wattHours } from "./format.js";
import { placePlan } from "./marking.js";
import { act } from "./server.js";
import { openApp, openNode, state } from "./store.js";
import { notice, troubles } from "./troubles.js";

const MOST_TROUBLES = 8;
const TONES = {
  admitted: "good", resumed: "good", recovered: "good", online: "good", extended: "good", updated: "good",
  rejected: "warn", moved: "warn", repaired: "warn", warning: "warn",
  lost: "bad", failed: "bad", suspended: "bad", interrupted: "bad", twin: "bad", missing: "bad", unheard: "bad",
};
const seconds = (value) => `${Number(value.toPrecision(2))} s`;
const planFile = byId("plan-file");

byId("plan-choose").onclick = () => planFile.click();
byId("plan-remove").onclick = () => confirm("Take the picture off the map?") && act("site-plan/removal", {});
planFile.onchange = () => {
  if (planFile.files.length) placePlan(planFile.files[0]);
  planFile.value = "";
};

export function drawEvents(list, events) {
  sync(list, events.map(({ t, verb, text }, index) => [events.length - index, moment(t, state.site.t), verb, text]),
    (when, verb, text) => html("li", {},
      html("span", { class: "muted" }, when), html("strong", { class: TONES[verb] ?? "muted" }, verb), html("span", {}, text)));
}

function drawTroubles() {
  const found = troubles();
  const rest = found.length - MOST_TROUBLES;
  const shown = rest > 1 ? [...found.slice(0, MOST_TROUBLES), { tone: "warn", name: count(rest, "other"), text: "are under Nodes and Applications." }] : found;
  sync(byId("troubles"), shown.map((each) => [`${each.noun} ${each.name} ${each.summary}`, each]), ({ tone, name, text, app, node }) => {
    const click = () => (app === undefined ? openNode(node) : openApp(app));
    return notice(tone, text, (app ?? node) === undefined ? html("strong", {}, name) : html("button", { class: "link", click }, name));
  });
}

export function drawSite() {
  const { site, solves, events, error } = state.history;
  const times = solves.map(([, solve]) => solve).sort((a, b) => a - b);
  const charts = [
    { title: "Admissions", caption: "admitted; rejected is dashed", rows: site, columns: [1, 2], label: String },
    { title: "Energy left", caption: "in all batteries", rows: site, columns: [3], label: wattHours, fromZero: false },
    { title: "Busiest airtime", caption: "around any one link", rows: site, columns: [4], label: percent, ceiling: 1 },
    {
      title: "Solve times", caption: times.length ? `median ${seconds(times[times.length >> 1])}` : "none yet",
      rows: solves, columns: [1], label: seconds, bars: true,
    },
  ];
  drawTroubles();
  sync(byId("charts"), charts.map((each) => [each.title, each]), chart);
  setText(byId("site").querySelector(".history-error"), error ?? "");
  setText(byId("plan-choose"), state.plan ? "Replace it…" : "Add a plan or an aerial photograph…");
  byId("plan-remove").hidden = !state.plan;
  byId("events").dataset.empty = error === undefined ? "Asking the archive…" : "Nothing has happened yet.";
  drawEvents(byId("events"), events);
}
