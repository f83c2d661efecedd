// What lies flat under the map's symbols: the site's picture, and the ground that cameras cover.
// It is drawn in metres, so that panning changes one transform.

import { byId, svg, sync } from "./dom.js";
import { file } from "./server.js";
import { change, panel, state } from "./store.js";

let picture = { version: null, url: null };

async function loadPicture(version) {
  if (picture.url) URL.revokeObjectURL(picture.url);
  const loading = (picture = { version, url: null });
  if (version) loading.url = (await file("site-plan")).url;
  change();
}

function drawPlan(href, { left_x: x, left_y: y, width_m: width, height_m: height, heading_deg: heading }) {
  return svg("image", { href, width, height, preserveAspectRatio: "none", transform: `translate(${x} ${y}) scale(1 -1) rotate(${heading})` });
}

function drawReach(kind, x, y, radius, points) {
  const attributes = { class: `reach ${kind}`, transform: `translate(${x} ${y})` };
  return points ? svg("polygon", { ...attributes, points }) : svg("circle", { ...attributes, r: radius });
}

// Every aimed camera shows its field. Discs would hide the map, so they show only when of use.
export function drawGround(view, chosen) {
  const [left, top] = view.toScreen({ x: 0, y: 0 });
  byId("ground").setAttribute("transform", `translate(${left} ${top}) scale(${view.scale} ${-view.scale})`);
  if ((state.plan?.version ?? null) !== picture.version) loadPicture(state.plan?.version ?? null);
  sync(byId("plan"), picture.url ? [[0, picture.url, state.plan]] : [], drawPlan);
  byId("map").classList.toggle("over-picture", Boolean(picture.url));

  const always = (node) => (panel() === "new" ? node.online && !node.drained : node.covers && !["app", "marking"].includes(panel()));
  const shown = [...state.byId.values()].filter((node) => always(node) || chosen.has(node.id))
    .filter((node) => node.covers || !node.calibrated);
  const rows = shown.map((node) => [
    node.id, `${node.calibrated ? "calibrated" : ""} ${chosen.has(node.id) ? "chosen" : ""}`, node.x, node.y, node.sensing_range_m, node.covers,
  ]);
  const proposed = state.marking?.fit?.outline;
  sync(byId("reach"), proposed?.length ? [[0, "calibrated chosen proposed", 0, 0, 0, proposed.join(" ")]] : rows, drawReach);
}
