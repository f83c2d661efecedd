// Ties a picture to the ground by marks: each a click on the picture, then one on the map.
// That calibrates a camera from its snapshot, or places the site's picture under the map.

import { byId, html, setText, svg, sync } from "./dom.js";
import { count, metres, short } from "./format.js";
import { get, post, toast } from "./server.js";
import { canAct, change, state } from "./store.js";
import { numbered } from "./symbols.js";
import { notice } from "./troubles.js";

const FEWEST_FOR_A_VIEW = 4;
const [picture, sheet, position] = ["marking-picture", "marking-sheet", "marking-position"].map(byId);
const size = () => ({ width: picture.naturalWidth, height: picture.naturalHeight });

function begin(job) {
  if (picture.src.startsWith("blob:")) URL.revokeObjectURL(picture.src);
  picture.removeAttribute("src");
  const marking = { ...job, marks: [], pixel: null, fit: null, notices: [], ready: false };
  magnify(false);
  change({ marking });
  return marking;
}

// An answer counts only while its job is still the open one.
const update = (marking, changes) => marking === state.marking && change({ marking: Object.assign(marking, changes) });

async function show(marking, source) {
  if (marking !== state.marking) return;
  picture.src = source;
  try {
    await picture.decode();
    sheet.style.setProperty("--aspect", picture.naturalWidth / picture.naturalHeight);
    update(marking, { ready: true });
  } catch {
    update(marking, { notices: [["bad", "This browser cannot show that picture. Save it as JPEG or PNG."]] });
  }
}

export async function calibrate(node) {
  const marking = begin({ node });
  const reply = await post("requests", { op: "snapshot", node });
  if (reply.ok) show(marking, `data:${reply.media_type};base64,${reply.base64}`);
  else update(marking, { notices: [["bad", reply.error]] });
}

export const placePlan = (file) => show(begin({ file }), URL.createObjectURL(file));

export function markGround([x, y], notices = []) {
  const { marking } = state;
  if (!marking.pixel) return update(marking, { notices: [["warn", "Click the spot in the picture first."]] });
  const kept = marking.file ? marking.marks.slice(0, 1) : marking.marks;
  setMarks([...kept, [x, y, ...marking.pixel]], notices);
}

function described(fit, marks) {
  const error = `The error is ${short(fit.error_m, 2)} m, from ${count(marks.length, "mark")}.`;
  const pose = `They put the camera ${short(fit.camera[2], 2)} m up, facing ${Math.round(fit.heading_deg)}° with a field of ${Math.round(fit.fov_deg)}°.`;
  return [[fit.warnings.length ? "warn" : "good", `${error} ${pose}`], ...fit.warnings.map((text) => ["warn", text])];
}

const fitted = ({ node, marks }, save) => post("calibration", { node, marks, ...size(), save });

async function setMarks(marks, notices = []) {
  const { marking } = state;
  update(marking, { marks, pixel: null, fit: null, notices });
  if (marking.file || marks.length < FEWEST_FOR_A_VIEW) return;
  const fit = await fitted(marking, false);
  if (marks !== marking.marks) return;
  update(marking, fit.ok ? { fit, notices: [...notices, ...described(fit, marks)] } : { notices: [...notices, ["bad", fit.error]] });
}

async function save() {
  const { marking } = state;
  update(marking, { saving: true });
  const reply = await (marking.file ? post("site-plan", marking.file, { marks: JSON.stringify(marking.marks) }) : fitted(marking, true));
  if (!reply.ok) return update(marking, { saving: false, notices: [["bad", reply.error]] });
  toast(reply.said ?? `${marking.node} is calibrated, with an error of ${short(reply.error_m, 2)} m.`);
  if (marking === state.marking) change({ marking: null });
}

function magnify(on) {
  sheet.classList.toggle("magnified", on);
  byId("marking-zoom").ariaPressed = String(on);
}

byId("marking-zoom").onclick = () => magnify(!sheet.classList.contains("magnified"));
byId("marking-close").onclick = () => change({ marking: null });
byId("marking-save").onclick = save;
// A click's own coordinates are whole screen pixels, which is coarse for a shrunken picture.
let pressed = null;
picture.onpointerup = (event) => (pressed = event);
picture.onclick = (click) => {
  const [box, { width, height }, { clientX, clientY }] = [picture.getBoundingClientRect(), size(), pressed ?? click];
  const along = (offset, shown, pixels) => Number((Math.min(Math.max(offset / shown, 0), 1) * pixels).toFixed(1));
  update(state.marking, { pixel: [along(clientX - box.left, box.width, width), along(clientY - box.top, box.height, height)] });
};
byId("marking-typed").onsubmit = async (event) => {
  event.preventDefault();
  const { marking } = state;
  const reply = await get("point", { text: position.value });
  if (!reply.ok) return update(marking, { notices: [["bad", reply.error]] });
  position.value = "";
  if (marking === state.marking) markGround(reply.point, reply.warnings.map((text) => ["warn", text]));
};

function nextStep({ node, file, marks, pixel, ready, notices }) {
  if (!ready) return notices.length ? "" : file ? "Opening the picture…" : `Asking ${node} for a picture…`;
  if (pixel) return `Now click that same spot on the map${file ? ", or the node that stands there" : ""}.`;
  if (file) return marks.length < 2 ? `Click ${marks.length ? "a second spot, far from the first" : "a spot in the picture whose position you know"}.` : "Two marks fix the picture. Save it.";
  return `Click a spot on the ground in the picture whose position you know. ${FEWEST_FOR_A_VIEW} marks fix a view; six or more, near and far, also check it.`;
}

function drawMark(index, text) {
  const click = () => setMarks(state.marking.marks.filter((_, other) => other !== index));
  return html("li", {}, html("button", { class: "small", "aria-label": `Remove mark ${index + 1}`, click }, `${text} ✕`));
}

export function drawMarking() {
  const { marking } = state;
  const { width, height } = size();
  setText(byId("marking-title"), marking.file ? "Place the picture" : `Calibrate ${marking.node}`);
  setText(byId("marking-step"), nextStep(marking));
  byId("marking-window").hidden = !marking.ready;
  byId("marking-typed").hidden = !marking.pixel;
  byId("marking-save").disabled = !canAct() || marking.saving || !(marking.file ? marking.marks.length === 2 : marking.fit);
  const pixels = [...marking.marks.map((mark) => mark.slice(2)), ...(marking.pixel ? [marking.pixel] : [])];
  sync(byId("pins"), pixels.map(([u, v], index) => [index, index, `${(100 * u) / width}%`, `${(100 * v) / height}%`]),
    (index, x, y) => svg("svg", {}, svg("svg", { x, y, overflow: "visible" }, numbered("pin", index + 1))));
  const miss = (index) => (typeof marking.fit?.errors_m[index] === "number" ? `, off by ${short(marking.fit.errors_m[index], 2)} m` : "");
  sync(byId("marks"), marking.marks.map((mark, index) => [index, index, `${index + 1}: at ${metres(mark.slice(0, 2))}${miss(index)}`]), drawMark);
  sync(byId("marking-verdict"), marking.notices.map((each, index) => [index, ...each]), notice);
}
