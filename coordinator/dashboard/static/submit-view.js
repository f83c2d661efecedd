// The form that tries or submits an application.

import { byId, html, setText, sync } from "./dom.js";
import { count, metres } from "./format.js";
import { base64Of, get, post } from "./server.js";
import { editSettings } from "./settings.js";
import { change, openApp, state } from "./store.js";
import { firmnessText } from "./sun.js";

const [form, example, position, verdict] = ["new", "example", "point", "verdict"].map(byId);
let asking = false;
let described = null;
let changedSettings = () => null;

byId("add-point").onclick = addTypedPoint;
byId("try").onclick = () => form.reportValidity() && send(true);
example.onchange = byId("bundle").onchange = () => {
  described = null;
  change();
};
form.onsubmit = (event) => {
  event.preventDefault();
  if (document.activeElement === position) addTypedPoint();
  else send(false);
};

async function addTypedPoint() {
  const { ok, error, point, warnings } = await get("point", { text: position.value });
  tell(ok ? "warn" : "bad", ok ? warnings.join(" ") : error);
  if (!ok) return;
  position.value = "";
  change({ draft: [...state.draft, point] });
}

function tell(tone, text) {
  Object.assign(verdict, { className: `verdict ${tone}`, textContent: text });
}

const chosenCode = async () => (example.value ? { example: example.value } : { bundle: await base64Of(byId("bundle")) });

// Shows what the chosen code says of itself, and its settings.
async function describe() {
  const turn = (described = {});
  changedSettings = editSettings(byId("settings"), {});
  const code = await chosenCode();
  const manifest = code.example || code.bundle ? await post("manifest", code) : {};
  if (turn !== described) return;
  setText(byId("description"), manifest.error ?? manifest.description ?? "");
  changedSettings = editSettings(byId("settings"), manifest.settings ?? {});
}

async function send(dryRun) {
  if (asking) return;
  if (position.value.trim()) return tell("warn", "Add the position that you typed, or clear it.");
  if (!state.draft.length) return tell("warn", "Add a point first.");
  asking = true;
  tell("muted", "Planning…");
  const { ok, error, app } = await post("requests", {
    op: "submit", ...(await chosenCode()), id: byId("app-id").value.trim() || null, points: state.draft,
    lifetime_s: byId("hours").valueAsNumber * 3600, settings: changedSettings(), dry_run: dryRun,
  });
  asking = false;
  if (!ok) return tell("bad", `✕ ${error}`);
  if (app.state === "fits") return tell("good", `✓ It would fit on ${app.hosts.join(", ")}, moving ${count(app.moves, "running task")}. ${firmnessText(app)}`.trim());
  if (app.reason === "declined") return tell("warn", `✕ ${dryRun ? "It would be" : "It was"} declined. ${app.detail}`);
  if (app.state !== "running") return tell("bad", `✕ ${dryRun ? "It would not fit" : `It was ${app.state}`}. ${app.detail ?? ""}`);
  tell("", "");
  byId("app-id").value = "";
  change({ draft: [] });
  openApp(app.id);
  byId("tab-apps").focus();
}

export function drawForm() {
  const choices = [...state.examples.map((name) => [name, name, name]), ["", "", "A bundle file…"]];
  if (state.examples.length) sync(example, choices, (value, text) => html("option", { value }, text));
  if (!described && state.mayAct && state.examples.length) describe();
  byId("bundle-row").hidden = example.value !== "";
  sync(byId("points"), state.draft.map((point, index) => [index, index, metres(point)]), (index, text) => {
    const click = () => change({ draft: state.draft.filter((_, other) => other !== index) });
    return html("li", {}, html("button", { type: "button", class: "small", "aria-label": `Remove point ${text}`, click }, `${index}: at ${text} ✕`));
  });
}
