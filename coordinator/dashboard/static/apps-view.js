// The applications, each with its health and its latest results.

import { byId, html, sync } from "./dom.js";
import { count, moment, span, valueText } from "./format.js";
import { isPicture, thumbnail } from "./pictures.js";
import { act, get, toast } from "./server.js";
import { appNamed, ARCHIVE_PATIENCE_MS, canAct, change, isLive, openApp, state, tasksOf } from "./store.js";
import { lookOf, troubleOf } from "./troubles.js";

const MOST_RESULTS = 4;
let kept = [];

// The coordinator names only the latest finished applications, but the archive keeps them all.
byId("more-kept").onclick = async () => {
  const reply = await get("admissions", { before: kept.at(-1)?.admission }, ARCHIVE_PATIENCE_MS);
  if (!reply.ok) return toast(reply.error);
  kept = [...kept, ...reply.admissions];
  byId("more-kept").hidden = !reply.more;
  if (!reply.more && kept.every(({ app }) => appNamed(app))) toast("The archive has no older ones.");
  change();
};

export function noteOn(app) {
  if (app.state !== "running") return app.detail ?? "";
  return `On ${[...new Set(tasksOf(app.id).map((task) => task.host))].join(", ")}, with ${span(app.remaining_s)} left`;
}

export function cancel(id) {
  if (confirm(`End ${id} now?`)) act("requests", { op: "cancel", app: id });
}

function drawRow(id, [tone, look], note, trouble, results, [ran, cancellable, overridable]) {
  const button = (label, text, shown, click) => html("button", { class: "small", "aria-label": label, click, ...(shown ? {} : { hidden: "" }) }, text);
  return html("li", { "data-app": id },
    html("div", { class: "head" },
      html("button", { class: "link", click: () => openApp(id) }, id),
      html("span", { class: `look ${tone}` }, look),
      html("span", { class: "chips" },
        button(`Results of ${id}`, "Results", ran, () => openApp(id)),
        button(`Cancel ${id}`, "Cancel", cancellable, () => cancel(id)),
        button(`Admit ${id} anyway`, "Admit anyway", overridable, () => act("requests", { op: "admit", app: id })))),
    html("p", { class: "note" }, note),
    html("p", { class: `note ${tone}` }, trouble),
    html("ul", { class: "pictures" }, ...results.filter(isPicture).map(thumbnail)),
    html("div", {}, ...results.filter((result) => !isPicture(result))
      .map((result) => html("code", { class: "value" }, html("span", { class: "muted" }, `point ${result.point} `), valueText(result)))));
}

export function drawApps() {
  const rank = (app) => isLive(app) + Boolean(troubleOf(app));
  const apps = [...state.apps.values()].sort((a, b) => rank(b) - rank(a) || b.order - a.order);
  const results = [...state.results.values()].sort((a, b) => a.point - b.point);
  const latest = (app) => (isLive(app) ? results.filter((result) => result.app === app.id).slice(0, MOST_RESULTS) : []);
  sync(byId("app-rows"), apps.map((app) => [
    app.id, app.id, lookOf(app), noteOn(app), app.state === "running" ? troubleOf(app) : "", latest(app),
    [!["queued", "rejected"].includes(app.state), isLive(app) && canAct(), app.reason === "declined" && canAct()],
  ]), drawRow);
  const listed = new Set(apps.map((app) => app.id));
  const older = kept.filter(({ app }) => !listed.has(app) && listed.add(app));
  sync(byId("kept-rows"), older.map((each) => [each.app, each.app, `${count(each.results, "result")}, from ${moment(each.admitted_t, state.site.t)}`]),
    (id, text) => html("li", { class: "head" }, html("button", { class: "link", click: () => openApp(id) }, id), html("span", { class: "note" }, text)));
}
