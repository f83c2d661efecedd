// The map's scale, its north, and the coordinates under the pointer.

import { byId, setText, svg, sync } from "./dom.js";
import { degrees, metres } from "./format.js";
import { get, oneAtATime } from "./server.js";
import { hasOrigin } from "./store.js";

const SCALE_PX = 110;

export function drawBearings(view) {
  const magnitude = 10 ** Math.floor(Math.log10(SCALE_PX / view.scale));
  const length = [5, 2, 1].map((step) => step * magnitude).find((each) => each * view.scale <= SCALE_PX);
  sync(byId("scale"), [[0, Number(length.toPrecision(1)), Math.round(length * view.scale)]], (shown, pixels) =>
    svg("g", {}, svg("path", { d: `M44 30v4h${pixels}v-4` }), svg("text", { x: 44 + pixels / 2, y: 27 }, `${shown} m`)));
  // Without an origin nobody has said where north is.
  sync(byId("north"), [[0, hasOrigin() ? "N" : "+y"]], (name) =>
    svg("g", {}, svg("path", { d: "M22 22l6 16l-6-4l-6 4z" }), svg("text", { x: 22, y: 18 }, name)));
}

export function followPointer(map, view) {
  let [place, inDegrees] = [null, ""];
  const show = () => setText(byId("pointer"), place ? `${metres([place.x, place.y])} m${inDegrees}` : "");
  // The server converts, so that the page cannot disagree with the results.
  const convert = oneAtATime(async () => {
    const reply = place && hasOrigin() ? await get("place", place) : {};
    inDegrees = reply.ok ? ` · ${degrees(reply)}` : "";
    show();
  });
  function moved(event) {
    place = event.type === "pointerleave" ? null : view.toMetres(view.place(event));
    show();
    convert();
  }
  for (const type of ["pointermove", "pointerdown", "wheel"]) map.addEventListener(type, moved, { passive: true });
  map.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && moved(event));
}
