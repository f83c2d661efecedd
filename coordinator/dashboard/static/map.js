// The map of nodes, routes, test points and moves.

import { drawBearings, followPointer } from "./bearings.js";
import { byId, onceAFrame, svg, sync } from "./dom.js";
import { drawGround } from "./ground.js";
import { placeLabels } from "./labels.js";
import { markGround } from "./marking.js";
import { matcher } from "./node-filter.js";
import { change, openApp, openNode, panel, state, tasksOf, wayOf } from "./store.js";
import { diamond, legend, nodeSymbol, numbered } from "./symbols.js";
import { faultsOf, isFailing } from "./troubles.js";
import { apart, Viewport } from "./viewport.js";

const REACH_PX = 22;
const ROOMY_PX = 46;
const PAN_PX = 60;
const POINT_PX = 9;
const FEW_NODES = 4;
const LONGEST_LABEL = 18;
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
followPointer(map, view);
byId("key").open = matchMedia("(min-width: 861px)").matches;

function nearest(cost) {
  const costs = [...state.byId.keys()].map((id) => [cost(screenOf(id), id), id]);
  const [least, id] = costs.sort((a, b) => a[0] - b[0])[0] ?? [Infinity];
  return least < Infinity ? id : null;
}

function clicked(place) {
  const { x, y } = view.toMetres(place);
  const rounded = (decimals) => [x, y].map((metres) => Number(metres.toFixed(decimals)));
  // Nodes can stand above one another, so a second click takes the next.
  const within = (pixels) => nearest((there, id) => (apart(there, place) > pixels ? Infinity : apart(there, place) + (id === state.selected)));
  if (panel() === "new") return change({ draft: [...state.draft, rounded(1)] });
  if (panel() === "marking") {
    const node = state.marking.file && state.byId.get(within(POINT_PX));
    return markGround(node ? [node.x, node.y] : rounded(2));
  }
  const task = [...state.tasks.values()].find((each) => apart(view.toScreen(each), place) < POINT_PX);
  if (task && within(POINT_PX) === null) openApp(task.app);
  else if (within(REACH_PX) === null) change({ selected: null });
  else openNode(within(REACH_PX));
}

function pressed(event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const arrow = ARROWS[event.key];
  if (arrow && event.shiftKey) view.pan(-arrow[0] * PAN_PX, -arrow[1] * PAN_PX);
  else if (arrow && !state.marking) step(arrow);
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
  openNode(selected);
  view.reveal(state.byId.get(selected));
}

function drawNode(id, size, label, condition, charge, sink, extras, faint) {
  const symbol = nodeSymbol(condition, charge, sink, ...extras);
  symbol.setAttribute("transform", `scale(${size})`);
  return svg(
    "g",
    { "data-node": id, class: faint ? "faint" : "" },
    symbol,
    label && svg("text", { x: label[0], y: label[1] + 4, class: extras.includes("selected") ? "selected" : "" }, id),
    svg("title", {}, `${id}: ${condition}${sink ? ", sink" : `, ${charge}%`}`),
  );
}

// What matters most is largest, named first, and drawn on top.
function nodeSpots(nodes, size) {
  const rank = (node) => (node.id === state.selected ? 3 : node.sink || !node.online ? 2 : ["sensing", "relaying"].includes(node.state) ? 1 : 0);
  return nodes.sort((a, b) => rank(b) - rank(a)).map((node) => {
    const [x, y] = screenOf(node.id);
    const scale = [0.72 * size, size, Math.max(size, 0.8), 1][rank(node)];
    return { node, id: node.id, text: node.id, x, y, scale, radius: 11.5 * scale, busy: rank(node) > 0, wanted: size === 1 || rank(node) > 0, needed: rank(node) === 3 };
  });
}

// A finished application has no tasks, but its page still shows where it watched.
function pointSpots() {
  const open = panel() === "app" ? state.chosenApp : null;
  const past = open !== null && !tasksOf(open).length ? state.appPoints.map(([x, y], point) => ({ app: open, point, x, y })) : [];
  return [...state.tasks.values(), ...past].map((task) => {
    const [x, y] = view.toScreen(task);
    const name = task.app.length > LONGEST_LABEL ? `${task.app.slice(0, LONGEST_LABEL - 1)}…` : task.app;
    const [ours, faint] = [task.app === open, panel() === "marking" || (open !== null && task.app !== open)];
    return { task, id: `${task.point}\n${task.app}`, text: ours ? `point ${task.point}` : `${name} ${task.point}`, x, y, radius: 5.5, roams: true, faint, wanted: !faint, needed: ours };
  });
}

function drawNodes(spots, labels) {
  const matches = panel() === "node" ? matcher() : () => true;
  const flags = (node) => [node.id === state.selected && "selected", node.drained && "drained", faultsOf(node).length && "faulty"].filter(Boolean);
  const rows = sync(byId("nodes"), spots.reverse().map(({ node, id, scale }) => [
    id, id, scale, labels.get(id), node.state, Math.round(node.battery_percent ?? 0), node.sink, flags(node), !matches(node),
  ]), drawNode);
  // Apart from the rest, so that panning redraws no symbol.
  for (const { id, x, y } of spots) rows.get(id).element.setAttribute("transform", at([x, y]));
}

// Each radio-only node is tied to its parent, and the selected one's whole way stands out.
function drawWays(nodes) {
  const chosen = new Set([state.selected, ...wayOf(state.byId.get(state.selected))]);
  sync(byId("ways"), nodes.map((node) => [
    node.id, screenOf(node.id), screenOf(wayOf(node)[0]), [chosen.has(node.id) && "chosen", !node.online && "cut"],
  ]), ([x1, y1], [x2, y2], kinds) => svg("line", { class: ["way", ...kinds].filter(Boolean).join(" "), x1, y1, x2, y2 }));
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

function drawTask(name, text, label, point, host, kinds) {
  const [x2, y2] = host ?? point;
  return svg(
    "g",
    { class: ["task", !host && "waiting", ...kinds].filter(Boolean).join(" ") },
    svg("line", { x1: point[0], y1: point[1], x2, y2 }),
    diamond(at(point)),
    label && svg("text", { x: point[0] + label[0], y: point[1] + label[1] + 4 }, text),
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

const corners = ({ x, y }, metres) => [{ x: x - metres, y: y - metres }, { x: x + metres, y: y + metres }];
const withRange = (node) => corners(node, node.sensing_range_m);

// What "Fit" shows, and the nodes whose coverage stands out.
function subject(nodes) {
  const camera = state.byId.get(state.marking?.node);
  if (camera) return { name: `camera ${camera.id}`, places: withRange(camera), chosen: [camera.id] };
  const tasks = panel() === "app" ? tasksOf(state.chosenApp) : [];
  const points = panel() === "app" ? state.appPoints.map(([x, y]) => ({ x, y })) : [];
  const places = [...(nodes.length <= FEW_NODES ? nodes.flatMap(withRange) : nodes), ...points];
  const aimed = tasks.map((task) => task.host).filter((id) => state.byId.get(id)?.covers);
  return { name: "site", places, chosen: panel() === "node" ? [state.selected] : aimed };
}

let framed = "site";

export function drawMap() {
  const nodes = [...state.byId.values()];
  const known = (...ids) => ids.every((id) => state.byId.has(id));
  const { name, places, chosen } = subject(nodes);
  if (name !== framed) [framed, view.fitted] = [name, true];
  view.frame(places);
  const room = Math.sqrt((view.size.width * view.size.height) / Math.max(nodes.length, 1)) * (view.scale / view.fitScale);
  const size = room > 90 ? 1 : room > 55 ? 0.75 : 0.5;
  map.classList.toggle("placing", ["new", "marking"].includes(panel()));
  drawGround(view, new Set(chosen));
  drawBearings(view);
  const [spots, points] = [nodeSpots(nodes, size), pointSpots()];
  const labels = placeLabels([...spots.filter((spot) => spot.busy), ...points, ...spots.filter((spot) => !spot.busy)], view.size);
  drawNodes(spots, labels);

  drawWays(nodes.filter((node) => known(wayOf(node)[0])));
  const senders = nodes.filter((node) => known(node.next_hop));
  const heaviest = Math.max(1, ...senders.map((node) => node.traffic_bps));
  sync(byId("routes"), senders.map((node) => [
    node.id, screenOf(node.id), screenOf(node.next_hop), 1.5 + (7 * size * node.traffic_bps) / heaviest,
  ]), drawRoute);

  const failing = new Set([...state.apps.values()].filter(isFailing).map((app) => app.id));
  sync(byId("tasks"), points.map(({ task, id, text, x, y, faint }) => [
    id, `${task.app}, point ${task.point}`, text, labels.get(id), [x, y], known(task.host) ? screenOf(task.host) : null,
    [faint && "faint", failing.has(task.app) && "failing"],
  ]), drawTask);

  const moves = state.moves.filter(({ move }) => known(move.source, move.target));
  sync(byId("moves"), moves.map(({ revision, move }) => [revision, move.app, screenOf(move.source), screenOf(move.target)]), drawMove);

  const [kind, first, draft] = state.marking ? ["pin", 1, state.marking.marks] : ["draft", 0, panel() === "new" ? state.draft : []];
  sync(byId("draft"), draft.map(([x, y], index) => [index, kind, first + index, view.toScreen({ x, y })]),
    (shape, number, place) => svg("g", { transform: at(place) }, numbered(shape, number)));
}
