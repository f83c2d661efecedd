// One node in detail, and all of them in order of concern.

import { chart } from "./chart.js";
import { byId, html, setText, sync } from "./dom.js";
import { metres, percent, scaled, span, wattHours } from "./format.js";
import { calibrate } from "./marking.js";
import { KINDS, matcher } from "./node-filter.js";
import { act } from "./server.js";
import { byTimeToEmpty, change, state, wayOf } from "./store.js";
import { forecastChart, hasPanel, panelFacts } from "./sun.js";
import { faultsOf, notice } from "./troubles.js";

const MOST_ROWS = 400;

const chosen = () => state.byId.get(state.selected);
const charge = (node) => (node.sink ? "mains" : `${wattHours(node.energy_j)} · ${percent(node.battery_percent / 100)}`);
const [search, kind] = ["node-search", "node-kind"].map(byId);

kind.append(...Object.entries(KINDS).map(([value, [name]]) => html("option", { value }, name)));
search.oninput = kind.onchange = () => change({ filter: { text: search.value, kind: kind.value } });
byId("calibrate").onclick = () => calibrate(state.selected);
byId("drain").onclick = () => act("requests", { op: "drain", node: state.selected, drained: !chosen().drained });
byId("power").onclick = () => act("emulator", { op: chosen().online ? "kill" : "revive", node: state.selected });

function condition(node) {
  const notes = [node.sun_ran_flat && "ran flat", node.drained && "drained", faultsOf(node).length && "faulty", node.probation_s > 0 && "on probation"];
  return [node.state, ...notes.filter(Boolean)].join(", ");
}

function coverage(node) {
  const range = `${node.sensing_range_m} m`;
  if (node.calibrated) return node.covers ? `its calibrated view, within ${range}` : `nothing: it sees no ground within ${range}`;
  return `${node.covers ? `${node.fov_deg}° facing ${node.heading_deg}°` : "all round"}, within ${range}; not calibrated`;
}

function way(node) {
  if (!wayOf(node).length) return "by no known way";
  return `${node.online ? "" : "last "}through ${wayOf(node).join(" → ")}`;
}

function facts(node) {
  const tasks = [...state.tasks.values()].filter((task) => task.host === node.id);
  const source = node.estimated ? "estimated" : "measured";
  const delivered = node.link_quality === undefined ? "no frames sent" : `${percent(node.link_quality)} of ${node.frames_sent} frames delivered`;
  return [
    ["State", condition(node)],
    ["Battery", node.sink ? "none: a sink has mains power" : `${wattHours(node.energy_j)} of ${wattHours(node.capacity_j)}, ${source}`],
    ["Empty in", node.empty_in_s === undefined ? "–" : `${span(node.empty_in_s)} at ${scaled(node.draw_w, "W")}${hasPanel(node) ? ", with no sun" : ""}`],
    ...panelFacts(node),
    ["Tasks", tasks.map((task) => `${task.app} point ${task.point}`).join(", ") || "none"],
    ["Camera", node.camera ?? "unknown"],
    ["Position", `${metres([node.x, node.y])} m`],
    ["Covers", coverage(node)],
    ["Can run", node.abilities?.replaceAll(",", ", ") ?? (node.seen_t === undefined ? "unknown" : "plain tasks only")],
    ["Next hop", node.next_hop ? `${node.next_hop}, ${scaled(node.traffic_bps, "b/s")}` : "none"],
    ...(node.radio_only ? [["Reached by", `radio, ${way(node)}`]] : []),
    ["Link quality", delivered],
    ["Last seen", node.seen_t === undefined ? "not yet" : `${span(state.site.t - node.seen_t)} ago`],
  ];
}

function drawDetail(node) {
  setText(byId("node-title"), node.id);
  sync(byId("node-faults"), faultsOf(node).map((text, index) => [index, "bad", text]), notice);
  setText(byId("node").querySelector(".history-error"), state.history.error ?? "");
  const energy = {
    title: "Energy", caption: `${node.estimated ? "estimated" : "measured"}${hasPanel(node) ? "" : "; planned is dashed"}`,
    rows: state.history.node, columns: hasPanel(node) ? [1] : [1, 2], label: (joules) => wattHours(joules, 4), width: 416, height: 130, fromZero: false,
  };
  sync(byId("node-chart"), node.sink ? [] : [[0, energy]], chart);
  const { forecast } = state.history;
  sync(byId("node-forecast"), forecast && node.online ? [[0, forecast, node.capacity_j, node.sun_learned_days]] : [], forecastChart);
  const cells = facts(node).flatMap(([name, value]) => [[name, "dt", name], [`${name}:`, "dd", value]]);
  sync(byId("node-facts"), cells, (tag, text) => html(tag, {}, text));
  setText(byId("drain"), node.drained ? "Return to service" : "Drain for maintenance");
  setText(byId("power"), node.online ? "Kill node" : "Revive node");
  byId("power").hidden = !state.emulator;
}

function select(id) {
  change({ selected: id });
  byId("node").scrollTo(0, 0);
}

export function drawNodes() {
  byId("node-detail").hidden = !chosen();
  if (chosen()) drawDetail(chosen());
  const nodes = [...state.byId.values()].filter(matcher()).sort((a, b) =>
    a.online - b.online || byTimeToEmpty(a, b) || (a.battery_percent ?? 101) - (b.battery_percent ?? 101));
  const listed = nodes.slice(0, MOST_ROWS);
  setText(byId("empty-in"), nodes.some(hasPanel) ? "With no sun" : "Empty in");
  setText(byId("node-count"), `${listed.length} of ${state.byId.size}: lost first, then the next to empty`);
  const rows = listed.map((node) => [node.id, node.id, node.id === state.selected, condition(node), node.online && !faultsOf(node).length, charge(node), span(node.empty_in_s)]);
  sync(byId("node-rows"), rows, (id, selected, text, well, ...figures) => html("tr", {},
    html("td", {}, html("button", { class: "link", "aria-pressed": selected, click: () => select(id) }, id)),
    html("td", { class: well ? "" : "bad" }, text),
    ...figures.map((figure) => html("td", { class: "number" }, figure))));
}
