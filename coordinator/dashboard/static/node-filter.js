// Which nodes the Nodes tab lists, and the map brings forward.

import { state } from "./store.js";
import { LOW_PERCENT } from "./symbols.js";
import { faultsOf } from "./troubles.js";

const isLow = (node) => node.battery_percent <= LOW_PERCENT;

export const KINDS = {
  all: ["All nodes", () => true],
  attention: ["Needing attention", (node) => !node.online || faultsOf(node).length > 0 || isLow(node)],
  offline: ["Offline", (node) => !node.online],
  low: ["Low battery", isLow],
  sensing: ["Sensing", (node) => node.state === "sensing"],
  relaying: ["Relaying", (node) => node.state === "relaying"],
  idle: ["Inactive or asleep", (node) => ["inactive", "asleep"].includes(node.state)],
  drained: ["Drained", (node) => node.drained],
  radio: ["Radio-only", (node) => node.radio_only],
  sinks: ["Sinks", (node) => node.sink],
  uncalibrated: ["Not calibrated", (node) => !node.calibrated],
};

export function matcher() {
  const text = state.filter.text.trim().toLowerCase();
  const named = (name) => name.toLowerCase().includes(text);
  const hosts = new Set([...state.tasks.values()].filter((task) => named(task.app)).map((task) => task.host));
  return (node) => KINDS[state.filter.kind][1](node) && (named(node.id) || hosts.has(node.id));
}
