// The header and the tiles: the site's health at a glance.

import { byId, html, setText, sync } from "./dom.js";
import { moment, percent, span, wattHours } from "./format.js";
import { act } from "./server.js";
import { byTimeToEmpty, state } from "./store.js";
import { harvestTile, hasPanel } from "./sun.js";
import { archiveTile, summaryOf, troubles } from "./troubles.js";

const SPEEDS = [1, 10, 60, 600, 3600];
const STALE = "What you see is the last that was heard.";
const OUTAGES = {
  "no-broker": ["No broker", `The dashboard cannot reach the broker. ${STALE}`],
  "no-coordinator": ["No coordinator", `The coordinator is not publishing. Nodes run on, but nothing is admitted or repaired. ${STALE}`],
  "no-dashboard": ["Disconnected", `This page cannot reach its server. ${STALE}`],
  "no-token": ["No token", "Open the address that the dashboard printed, with its token."],
};
const VIEW_ONLY = "View only. To act, open the address that the dashboard printed, with its token.";

const speed = byId("speed");
speed.onchange = () => act("emulator", { op: "speed", speed: Number(speed.value) });
let shownSpeed = null;

// A site is called healthy only when all of it has been heard.
function verdict() {
  const found = troubles();
  if (found.length) return [found.some(({ tone }) => tone === "bad") ? "bad" : "warn", `▲ ${summaryOf(found)}${state.whole ? "" : ", so far"}`];
  return state.whole && state.archive.online ? ["good", "✓ Healthy"] : ["muted", `… Catching up: ${state.nodes.size} of ${state.site.nodes} nodes`];
}

function drawHealth() {
  const outage = OUTAGES[state.health];
  const [tone, text] = outage ? ["bad", `✕ ${outage[0]}`] : verdict();
  setText(byId("health"), text);
  byId("health").className = `pill ${tone}`;
  setText(byId("banner"), outage?.[1] ?? VIEW_ONLY);
  Object.assign(byId("banner"), { hidden: !outage && state.mayAct, className: outage ? "bad" : "muted" });
  document.body.classList.toggle("stale", Boolean(outage));
}

function drawSpeed() {
  const now = state.emulator?.speed;
  byId("speed-control").hidden = !now;
  if (!now || now === shownSpeed) return;
  const choices = [...new Set([...SPEEDS, now])].sort((a, b) => a - b);
  speed.replaceChildren(...choices.map((value) => html("option", { value }, `${value}×`)));
  speed.value = shownSpeed = now;
}

function tiles(site, nodes) {
  const next = nodes.filter((node) => node.empty_in_s !== undefined).sort(byTimeToEmpty)[0];
  const having = (condition) => nodes.filter((node) => node.state === condition).length;
  return [
    ["Nodes online", `${site.nodes_online} of ${site.nodes}`, `${having("sensing")} sensing, ${having("relaying")} relaying`],
    ["Applications running", `${site.apps_running}`, `${site.admitted} admitted, ${site.rejected} rejected`],
    archiveTile(state.archive),
    ["Energy left", percent(site.energy_left_j / (site.capacity_j || 1)), `${wattHours(site.energy_left_j)} of ${wattHours(site.capacity_j)}`],
    ...harvestTile(nodes),
    ["Busiest airtime", percent(site.busiest_airtime), site.busiest_link ? `around ${site.busiest_link}` : "nothing on the air"],
    ["Next to empty", next?.id ?? "–", next ? `in ${span(next.empty_in_s)} ${hasPanel(next) ? "with no sun" : "at this draw"}` : "none is draining"],
  ];
}

export function drawOverview() {
  const [site, nodes] = [state.site, [...state.nodes.values()]];
  if (state.health === "connecting") return;
  setText(byId("name"), state.name ?? "VSN");
  document.title = `${state.name ?? ""} · VSN`;
  drawHealth();
  drawSpeed();
  if (site.t === undefined) return;
  setText(byId("clock"), `${state.emulator ? "Scenario time" : "As of"} ${moment(site.t, state.emulator ? 0 : site.t)}`);
  sync(byId("tiles"), tiles(site, nodes).map((tile) => [tile[0], ...tile]), (name, figure, note, tone = "") =>
    html("div", { class: "tile" }, html("span", { class: "muted" }, name), html("strong", { class: tone }, figure), html("span", { class: "muted" }, note)));
}
