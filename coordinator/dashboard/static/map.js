// The map of nodes, routes, test points and moves.

import { byId, onceAFrame, svg, sync } from "./dom.js";
import { placeLabels } from "./labels.js";
import { change, state } from "./store.js";
import { DIAMOND, legend, nodeSymbol } from "./symbols.js";
import { apart, Viewport } from "./viewport.js";

const REACH_PX = 22;
const ROOMY_PX = 46;
const PAN_PX = 60;
const SCALE_PX = 110;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

const map = byId("map");
const view = new Viewport(map, onceAFrame(drawMap), clicked);
const screenOf = (id) => view.toScreen(state.byId.get(id));
const at = ([x, y]) => `translate(${x} ${y})`;

byId("legend").append(...legend());
byId("zoom-in").onclick = () => view.zoom(1.5);
byId("zoom-out").onclick = () => view.zoom(1 / 1.5);
byId("zoom-fit").onclick = () => view.fit();
map.addEventListener("keydown", pressed);

function nearest(cost) {
  const costs = [...state.byId.keys()].map((id) => [cost(screenOf(id), id), id]);
  const [least, id] = costs.sort((a, b) => a[0] - b[0])[0] ?? [Infinity];
  return least < Infinity ? id : null;
}

function clicked(place) {
  if (state.tab === "new") {
    const { x, y } = view.toMetres(place);
    return change({ draft: [...state.draft, [x, y].map((metres) => Number(metres.toFixed(1)))] });
  }
  // Nodes can stand above one another, so a second click takes the next.
  const selected = nearest((there, id) => (apart(there, place) > REACH_PX ? Infinity : apart(there, place) + (id === state.selected)));
  change(selected === null ? { selected } : { selected, tab: "node" });
}

function pressed(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const arrow = ARROWS[event.key];
  if (arrow && event.shiftKey) view.pan(-arrow[0] * PAN_PX, -arrow[1] * PAN_PX);
  else if (arrow) step(arrow);
  else if (event.key === "+" || event.key === "=") view.zoom(1.5);
  else if (event.key === "-") view.zoom(1 / 1.5);
  else if (event.key === "0") view.fit();
  else if (event.key === "Escape") change({ selected: null });
  else return;
  event.preventDefault();
}

function step([right, down]) {
  const started = state.byId.has(state.selected);
  const from = started ? screenOf(state.selected) : [view.size.width / 2, view.size.height / 2];
  const selected = nearest(([x, y]) => {
    const [ahead, aside] = [(x - from[0]) * right + (y - from[1]) * down, (x - from[0]) * down + (y - from[1]) * right];
    return started && ahead <= 0 ? Infinity : Math.abs(ahead) + 2 * Math.abs(aside);
  });
  if (selected === null) return;
  change({ selected, tab: "node" });
  view.reveal(state.byId.get(selected));
}

function drawNode(id, size, label, condition, charge, sink, extras) {
  const symbol = nodeSymbol(condition, charge, sink, ...extras);
  symbol.setAttribute("transform", `scale(${size})`);
  return svg(
    "g",
    { "data-node": id },
    symbol,
    label && svg("text", { x: label[0], y: label[1] + 4, class: extras.includes("selected") ? "selected" : "" }, id),
    svg("title", {}, `${id}: ${condition}${sink ? ", sink" : `, ${charge}%`}`),
  );
}

// What matters most is largest, named first, and drawn on top.
function drawNodes(nodes, size) {
  const rank = (node) => (node.id === state.selected ? 3 : node.sink || !node.online ? 2 : ["sensing", "relaying"].includes(node.state) ? 1 : 0);
  const spots = nodes.sort((a, b) => rank(b) - rank(a)).map((node) => {
    const [x, y] = screenOf(node.id);
    const scale = [0.72 * size, size, Math.max(size, 0.8), 1][rank(node)];
    return { node, id: node.id, x, y, scale, radius: 11.5 * scale, wanted: size === 1 || rank(node) > 0, needed: rank(node) === 3 };
  });
  const labels = placeLabels(spots);
  const flags = (node) => [node.id === state.selected && "selected", node.drained && "drained"].filter(Boolean);
  const rows = sync(byId("nodes"), spots.reverse().map(({ node, id, scale }) => [
    id, id, scale, labels.get(id), node.state, Math.round(node.battery_percent ?? 0), node.sink, flags(node),
  ]), drawNode);
  // Apart from the rest, so that panning redraws no symbol.
  for (const { id, x, y } of spots) rows.get(id).element.setAttribute("transform", at([x, y]));
}

function drawScale() {
  const magnitude = 10 ** Math.floor(Math.log10(SCALE_PX / view.scale));
  const metres = [5, 2, 1].map((step) => step * magnitude).find((each) => each * view.scale <= SCALE_PX);
  sync(byId("scale"), [[0, Number(metres.toPrecision(1)), Math.round(metres * view.scale)]], (length, pixels) =>
    svg("g", {}, svg("path", { d: `M14 24v4h${pixels}v-4` }), svg("text", { x: 14 + pixels / 2, y: 21 }, `${length} m`)));
}

function drawRoute([x1, y1], [x2, y2], width) {
  const middle = `${at([(x1 + x2) / 2, (y1 + y2) / 2])} rotate(${(Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI})`;
  const wing = 3 + width / 2;
  return svg(
    "g",
    {},
    svg("line", { class: "route", x1, y1, x2, y2, "stroke-width": width }),
    apart([x1, y1], [x2, y2]) > ROOMY_PX && svg("path", { class: "arrow", d: `M${wing} 0L${-wing} ${wing}V${-wing}z`, transform: middle }),
  );
}

function drawTask(name, point, host, faint) {
  const [x2, y2] = host ?? point;
  return svg(
    "g",
    { class: `task ${host ? "" : "waiting"} ${faint ? "faint" : ""}` },
    svg("line", { x1: point[0], y1: point[1], x2, y2 }),
    svg("path", { d: DIAMOND, transform: at(point) }),
    svg("title", {}, name),
  );
}

function drawMove(app, [x1, y1], [x2, y2]) {
  const [bendX, bendY] = [(x1 + x2) / 2 + (y2 - y1) / 3, (y1 + y2) / 2 - (x2 - x1) / 3];
  return svg(
    "g",
    {},
    svg("path", { class: "move", d: `M${x1} ${y1}Q${bendX} ${bendY} ${x2} ${y2}` }),
    svg("text", { x: x2, y: y2 - 18 }, `${app} moved here`),
  );
}

export function drawMap() {
  const nodes = [...state.byId.values()];
  const known = (...ids) => ids.every((id) => state.byId.has(id));
  view.frame(nodes);
  const room = Math.sqrt((view.size.width * view.size.height) / Math.max(nodes.length, 1)) * (view.scale / view.fitScale);
  const size = room > 90 ? 1 : room > 55 ? 0.75 : 0.5;
  map.classList.toggle("placing", state.tab === "new");
  drawNodes(nodes, size);
  drawScale();

  const senders = nodes.filter((node) => known(node.next_hop));
  const heaviest = Math.max(1, ...senders.map((node) => node.traffic_bps));
  sync(byId("routes"), senders.map((node) => [
    node.id, screenOf(node.id), screenOf(node.next_hop), 1.5 + (7 * size * node.traffic_bps) / heaviest,
  ]), drawRoute);

  sync(byId("tasks"), [...state.tasks].map(([key, task]) => [
    key, `${task.app}, point ${task.point}`, view.toScreen(task), known(task.host) ? screenOf(task.host) : null,
    state.tab === "apps" && state.chosenApp !== null && task.app !== state.chosenApp,
  ]), drawTask);

  const moves = state.moves.filter(({ move }) => known(move.source, move.target));
  sync(byId("moves"), moves.map(({ revision, move }) => [revision, move.app, screenOf(move.source), screenOf(move.target)]), drawMove);

  const reach = nodes.filter((node) => node.id === state.selected && state.tab === "node");
  sync(byId("reach"), reach.map((node) => [0, screenOf(node.id), node.sensing_range_m * view.scale]),
    ([cx, cy], r) => svg("circle", { cx, cy, r }));

  const draft = state.tab === "new" ? state.draft : [];
  sync(byId("draft"), draft.map(([x, y], index) => [index, view.toScreen({ x, y })]),
    (place) => svg("path", { class: "draft", d: DIAMOND, transform: `${at(place)} scale(1.4)` }));
}
