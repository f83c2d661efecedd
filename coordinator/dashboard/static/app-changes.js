// Extending, updating and ending an application, from its page.

import { cancel } from "./apps-view.js";
import { byId } from "./dom.js";
import { span } from "./format.js";
import { base64Of, post } from "./server.js";
import { editSettings } from "./settings.js";
import { state } from "./store.js";

const [panel, toggle, bundle] = ["changes", "app-change", "update-bundle"].map(byId);
let settings = {};
let changedSettings = () => null;
let asking = false;

const tell = (tone, text) => Object.assign(byId("change-verdict"), { className: `verdict ${tone}`, textContent: text });

export function showChanges(open) {
  [panel.hidden, toggle.ariaExpanded, bundle.value] = [!open, String(open), ""];
  changedSettings = editSettings(byId("app-settings"), settings);
  tell("", "");
}

export function drawChanges(view, changeable) {
  settings = { ...view?.default_settings, ...view?.settings };
  toggle.hidden = !changeable;
  if (!changeable && !panel.hidden) showChanges(false);
}

async function ask(request, done) {
  if (asking) return;
  asking = true;
  tell("muted", "Planning…");
  const reply = await post("requests", request);
  asking = false;
  if (request.app !== state.chosenApp) return;
  if (!reply.ok) return tell("bad", `✕ ${reply.error}`);
  if (!reply.change.made) return tell("bad", `✕ That does not fit, so it runs on as it was. ${reply.change.detail ?? ""}`);
  settings = { ...settings, ...reply.app.settings };
  showChanges(true);
  tell("good", `✓ ${done(reply.app)}`);
}

toggle.onclick = () => showChanges(panel.hidden);
byId("app-cancel").onclick = () => cancel(state.chosenApp);
byId("extend").onsubmit = (event) => {
  event.preventDefault();
  ask({ op: "extend", app: state.chosenApp, by_s: byId("extend-hours").valueAsNumber * 3600 }, (app) => `It now has ${span(app.remaining_s)} left.`);
};
byId("update").onsubmit = async (event) => {
  event.preventDefault();
  const request = { op: "update", app: state.chosenApp, settings: changedSettings(), bundle: await base64Of(bundle) };
  if (request.settings || request.bundle) ask(request, () => "It is updated.");
  else tell("warn", "Change a setting, or choose new code.");
};
