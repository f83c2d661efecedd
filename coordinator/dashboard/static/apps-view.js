// Applications, and the latest result of each of their points.

import { byId, html, setText, sync } from "./dom.js";
import { span } from "./format.js";
import { act, appNamed, canAct, change, isLive, state } from "./store.js";

const PICTURE_TYPES = ["image/png", "image/jpeg"];
const MOST_PICTURES = 8;
const MOST_VALUES = 3;
const LOOKS = {
  suspended: ["bad", "▲"], running: ["good", "●"], queued: ["muted", "…"], rejected: ["warn", "✕"],
  interrupted: ["bad", "✕"], ended: ["muted", "✓"], cancelled: ["muted", "–"],
};

function drawResults() {
  const wanted = (result) => (state.chosenApp === null ? isLive(appNamed(result.app) ?? {}) : result.app === state.chosenApp);
  const results = [...state.results].filter(([, result]) => wanted(result)).reverse();
  const isPicture = ([, result]) => PICTURE_TYPES.includes(result.media_type);
  const origin = (result) => `${result.app} point ${result.point}, from ${result.host}`;
  const heading = state.chosenApp === null ? "Latest results" : `Latest results of ${state.chosenApp}`;
  setText(byId("results-title"), results.length ? heading : `${heading}: none yet`);
  sync(byId("pictures"), results.filter(isPicture).slice(0, MOST_PICTURES).map(([key, result]) =>
    [key, origin(result), `data:${result.media_type};base64,${result.base64}`]),
  (alt, src) => html("li", { class: "muted" }, html("img", { src, alt }), alt));
  const values = results.filter((entry) => !isPicture(entry)).slice(0, state.chosenApp === null ? MOST_VALUES : undefined);
  sync(byId("values"), values.map(([key, result]) =>
    [key, origin(result), "value" in result ? JSON.stringify(result.value) : `${result.bytes} bytes`]),
  (from, text) => html("li", {}, html("span", { class: "note" }, from), html("code", {}, text)));
}

function note(app) {
  if (app.state !== "running") return app.detail ?? "";
  const hosts = [...state.tasks.values()].filter((task) => task.app === app.id).map((task) => task.host);
  const failing = app.failures ? `. Failed ${app.failures} times: ${app.fault}` : "";
  return `On ${hosts.join(", ")}, with ${span(app.remaining_s)} left${failing}`;
}

function cancel(id) {
  if (confirm(`End ${id} now?`)) act("requests", { op: "cancel", app: id });
}

function choose(id) {
  change({ chosenApp: state.chosenApp === id ? null : id });
  byId("apps").scrollTo(0, 0);
}

function drawApp(id, condition, reason, text, chosen, cancellable, overridable) {
  const [tone, mark] = LOOKS[condition] ?? ["muted", ""];
  const button = { class: "small", "aria-label": `Cancel ${id}`, click: () => cancel(id), ...(cancellable ? {} : { hidden: "" }) };
  const override = { class: "small", "aria-label": `Admit ${id} anyway`, click: () => act("requests", { op: "admit", app: id }), ...(overridable ? {} : { hidden: "" }) };
  return html("li", { "data-app": id },
    html("div", { class: "head" },
      html("button", { class: "link", "aria-pressed": chosen, click: () => choose(id) }, id),
      html("span", { class: tone }, `${mark} ${condition}${reason ? `: ${reason}` : ""}`),
      html("button", button, "Cancel"),
      html("button", override, "Admit anyway")),
    html("p", { class: "note" }, text));
}

export function drawApps() {
  drawResults();
  const rank = (app) => (app.state === "suspended" ? 2 : isLive(app));
  const apps = [...state.apps.values()].sort((a, b) => rank(b) - rank(a) || b.order - a.order);
  sync(byId("app-rows"), apps.map((app) =>
    [app.id, app.id, app.state, app.reason, note(app), app.id === state.chosenApp, isLive(app) && canAct(), app.reason === "declined" && canAct()]), drawApp);
}
