// The form that tries or submits an application.

import { byId, html, sync } from "./dom.js";
import { count } from "./format.js";
import { change, post, state } from "./store.js";

const [form, example, verdict] = ["new", "example", "verdict"].map(byId);
const coordinates = ["point-x", "point-y"].map(byId);
let asking = false;

byId("add-point").onclick = addTypedPoint;
byId("try").onclick = () => form.reportValidity() && send(true);
example.onchange = () => change();
form.onsubmit = (event) => {
  event.preventDefault();
  if (coordinates.includes(document.activeElement)) addTypedPoint();
  else send(false);
};

function addTypedPoint() {
  const point = coordinates.map((input) => input.valueAsNumber);
  if (!point.every(Number.isFinite)) return tell("warn", "Give both x and y.");
  coordinates.forEach((input) => (input.value = ""));
  change({ draft: [...state.draft, point] });
}

function tell(tone, text) {
  Object.assign(verdict, { className: tone, textContent: text });
}

async function uploaded() {
  const bytes = new Uint8Array((await byId("bundle").files[0]?.arrayBuffer()) ?? []);
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}

async function send(dryRun) {
  if (asking) return;
  if (!state.draft.length) return tell("warn", "Add a point first.");
  asking = true;
  tell("muted", "Planning…");
  const code = example.value ? { example: example.value } : { bundle: await uploaded() };
  const { ok, error, app } = await post("requests", {
    op: "submit", ...code, id: byId("app-id").value.trim() || null, points: state.draft,
    lifetime_s: byId("hours").valueAsNumber * 3600, dry_run: dryRun,
  });
  asking = false;
  if (!ok) return tell("bad", `✕ ${error}`);
  if (app.state === "fits") return tell("good", `✓ It would fit on ${app.hosts.join(", ")}, moving ${count(app.moves, "running task")}.`);
  if (app.reason === "declined") return tell("warn", `✕ ${dryRun ? "It would be" : "It was"} declined. ${app.detail}`);
  if (app.state !== "running") return tell("bad", `✕ ${dryRun ? "It would not fit" : `It was ${app.state}`}. ${app.detail ?? ""}`);
  tell("", "");
  byId("app-id").value = "";
  change({ draft: [], chosenApp: app.id, tab: "apps" });
  byId("tab-apps").focus();
}

export function drawForm() {
  const choices = [...state.examples.map((name) => [name, name, name]), ["", "", "A bundle file…"]];
  if (state.examples.length) sync(example, choices, (value, text) => html("option", { value }, text));
  byId("bundle-row").hidden = example.value !== "";
  sync(byId("points"), state.draft.map((point, index) => [index, index, point.join(", ")]), (index, text) => {
    const click = () => change({ draft: state.draft.filter((_, other) => other !== index) });
    return html("li", {}, html("button", { type: "button", class: "small", "aria-label": `Remove point ${text}`, click }, `${text} ✕`));
  });
}
