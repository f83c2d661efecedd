// One node in detail, and all of them in order of concern.

import { chart } from "./chart.js";
import { byId, html, setText, sync } from "./dom.js";
import { joules, percent, scaled, span } from "./format.js";
import { act, byTimeToEmpty, change, state } from "./store.js";

const chosen = () => state.byId.get(state.selected);
const charge = (node) => (node.sink ? "mains" : percent(node.battery_percent / 100));

byId("drain").onclick = () => act("requests", { op: "drain", node: state.selected, drained: !chosen().drained });
byId("power").onclick = () => act("emulator", { op: chosen().online ? "kill" : "revive", node: state.selected });

function condition(node) {
  const notes = [node.drained && "drained", node.twin && "has a twin", node.fault && "faulty", node.probation_s > 0 && "on probation"];
  return [node.state, ...notes.filter(Boolean)].join(", ");
}

function facts(node) {
  const tasks = [...state.tasks.values()].filter((task) => task.host === node.id);
  const source = node.estimated ? "estimated" : "measured";
  const delivered = node.link_quality === undefined ? "no frames sent" : `${percent(node.link_quality)} of ${node.frames_sent} frames delivered`;
  return [
    ["State", condition(node)],
    ["Battery", node.sink ? "none: a sink has mains power" : `${joules(node.energy_j)}, ${charge(node)}, ${source}`],
    ["Empty in", node.empty_in_s === undefined ? "–" : `${span(node.empty_in_s)} at ${scaled(node.draw_w, "W")}`],
    ["Tasks", tasks.map((task) => `${task.app} point ${task.point}`).join(", ") || "none"],
    ["Camera", node.fault ?? node.camera ?? "unknown"],
    ["Next hop", node.next_hop ? `${node.next_hop}, ${scaled(node.traffic_bps, "b/s")}` : "none"],
    ["Link quality", delivered],
    ["Last seen", node.seen_t === undefined ? "not yet" : `${span(state.site.t - node.seen_t)} ago`],
  ];
}

function drawDetail(node) {
  setText(byId("node-title"), node.id);
  const energy = {
    title: "Energy", caption: `${node.estimated ? "estimated" : "measured"}; planned is dashed`,
    rows: state.history.node, columns: [1, 2], label: joules, width: 416, height: 130, fromZero: false,
  };
  sync(byId("node-chart"), node.sink ? [] : [[0, energy]], chart);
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
  const nodes = [...state.byId.values()].sort((a, b) =>
    a.online - b.online || byTimeToEmpty(a, b) || (a.battery_percent ?? 101) - (b.battery_percent ?? 101));
  const rows = nodes.map((node) => [node.id, node.id, node.id === state.selected, condition(node), node.online, charge(node), span(node.empty_in_s)]);
  sync(byId("node-rows"), rows, (id, selected, text, online, ...figures) => html("tr", {},
    html("td", {}, html("button", { class: "link", "aria-pressed": selected, click: () => select(id) }, id)),
    html("td", { class: online ? "" : "bad" }, text),
    ...figures.map((figure) => html("td", { class: "number" }, figure))));
}
