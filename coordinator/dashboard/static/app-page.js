// An application's page: its answers over time, its pictures, and what happened to it.

import { drawChanges, showChanges } from "./app-changes.js";
import { drawCharts } from "./app-charts.js";
import { noteOn } from "./apps-view.js";
import { byId, html, setText, sync } from "./dom.js";
import { count, moment, valueText } from "./format.js";
import { isPicture, thumbnail, when } from "./pictures.js";
import { file, get, oneAtATime, toast } from "./server.js";
import { drawEvents } from "./site-view.js";
import { appNamed, ARCHIVE_PATIENCE_MS, change, isLive, onChange, panel, state } from "./store.js";
import { plotWidth } from "./strips.js";
import { firmnessText } from "./sun.js";
import { isFailing, lookOf, notice, troubleOf, warningText } from "./troubles.js";

const SPANS = [["All", null], ["Week", 604800], ["Day", 86400], ["Hour", 3600], ["5 min", 300]];
const POINTS_TOGETHER = 8;
const MOST_WARNINGS = 6;
const BUCKET_PX = 2;

let shown = { app: null };
let answer = {};

function look(changes) {
  shown = { ...shown, before: null, ...changes };
  change();
  loadApp();
}

onChange(() => {
  if (state.chosenApp === shown.app) return;
  [shown, answer, state.appPoints] = [{ app: state.chosenApp, span_s: null }, {}, []];
  showChanges(false);
  requestAnimationFrame(() => requestAnimationFrame(loadApp));
});

export const loadApp = oneAtATime(async () => {
  if (panel() !== "app") return;
  const asked = shown;
  const buckets = Math.min(Math.max(Math.round(plotWidth(byId("strips").clientWidth) / BUCKET_PX), 100), 1000);
  const reply = await get("application", { ...asked, buckets }, ARCHIVE_PATIENCE_MS);
  if (asked !== shown) return;
  // While the archive is away, what it last gave stays on show, under a notice.
  answer = reply.kept ? reply : { ...answer, view: reply.view, unkept: reply.unkept ?? reply.error };
  change({ appPoints: isLatest() ? reply.view?.points ?? state.appPoints : [] });
});

const isLatest = () => !shown.admission || shown.admission === answer.admissions?.[0].admission;

function shift(direction) {
  const until = answer.until_t + direction * shown.span_s;
  look({ until_t: until >= answer.end_t ? null : Math.max(until, answer.first_t + shown.span_s) });
}

async function download() {
  const { app, admission, span_s: span, until_t: until } = shown;
  Object.assign(byId("download"), { ariaBusy: "true", disabled: true });
  const reply = await file("results.csv", { app, admission, span_s: span, until_t: until });
  Object.assign(byId("download"), { ariaBusy: "false", disabled: false });
  if (!reply.url) return toast(reply.error);
  html("a", { href: reply.url, download: `${app}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(reply.url), ARCHIVE_PATIENCE_MS);
}

byId("app-back").onclick = () => change({ chosenApp: null });
byId("download").onclick = download;
byId("earlier").onclick = () => shift(-1);
byId("later").onclick = () => shift(1);
byId("older-pictures").onclick = () => look({ before: answer.older });
byId("newer-pictures").onclick = () => look({});
byId("admission").onchange = ({ target }) => look({ admission: Number(target.value), until_t: null, point: null });
new ResizeObserver(() => change()).observe(byId("strips"));

function notices(app, { view, kept, unkept }) {
  const tone = app ? lookOf(app)[0] : "warn";
  const warnings = app?.state !== "running" ? [] : [
    ...(view?.warnings ?? []).map(({ point, text, rate_bps: rate }) => [tone, `Point ${point}: ${warningText(text, rate)}`]),
    ...(view?.faults ?? []).map(({ point, host, failures, fault }) => [isFailing(app) ? "bad" : "warn", `Point ${point} has failed ${count(failures, "time")} on ${host}: ${fault}`]),
  ];
  const rest = warnings.length - MOST_WARNINGS;
  return [
    ...warnings.slice(0, MOST_WARNINGS),
    rest > 0 && [tone, `And ${count(rest, "more warning")}, which vsn status lists.`],
    app?.state === "running" && !warnings.length && troubleOf(app) && [tone, troubleOf(app)],
    view?.firmness && view.firmness.level !== "at-risk" && ["muted", firmnessText(view)],
    state.archive.trouble && ["bad", state.archive.trouble],
    state.archive.state === "catching-up" && ["warn", "The archive is catching up, so the latest results may not show yet."],
    unkept && !["queued", "rejected"].includes(app?.state) && ["warn", `Its past cannot be shown: ${unkept}`],
    kept?.dropped && ["warn", `The archive's limits have taken its ${count(kept.dropped, "oldest result")}, up to ${moment(kept.dropped_until_t, state.site.t)}.`],
  ].filter(Boolean);
}

function drawHead(app) {
  const { kept } = answer;
  const [tone, text] = app ? lookOf(app) : kept ? lookOf({ state: kept.state }) : ["muted", ""];
  setText(byId("app-title"), state.chosenApp);
  setText(Object.assign(byId("app-state"), { className: tone }), text);
  const tally = kept && `${count(kept.results, "result")} kept${kept.missing ? `, ${kept.missing.toLocaleString("en")} missing` : ""}`;
  const latest = kept?.last_t !== undefined && `the latest from ${moment(kept.last_t, state.site.t, true)}`;
  setText(byId("app-note"), [app && noteOn(app), tally, latest, !kept && !answer.unkept && "Asking the archive…"].filter(Boolean).join(" · "));
  sync(byId("app-warnings"), notices(app, answer).map((each, index) => [index, ...each]), notice);
  drawChanges(answer.view, Boolean(app && answer.view) && isLive(app));
  byId("download").hidden = !kept;
  setText(byId("download"), shown.span_s ? "Download this time as CSV" : "Download CSV");
}

const chip = (text, pressed, changes) => html("button", { class: "small", "aria-pressed": pressed, click: () => look(changes) }, text);

function drawControls(points) {
  const { kept, admissions = [] } = answer;
  byId("range").hidden = !kept;
  sync(byId("spans"), SPANS.map(([name, span]) => [name, name, span === shown.span_s, span ? { span_s: span } : { span_s: null, until_t: null }]), chip);
  byId("earlier").disabled = !shown.span_s || answer.since_t <= answer.first_t;
  byId("later").disabled = (shown.until_t ?? null) === null;
  setText(byId("range-note"), kept ? `${moment(answer.since_t, state.site.t)} to ${moment(answer.until_t, state.site.t)}` : "");
  sync(byId("admission"), admissions.map((each) => [each.admission, each.admission, `Admitted ${moment(each.admitted_t, state.site.t)}`]),
    (value, text) => html("option", { value }, text));
  Object.assign(byId("admission"), { hidden: admissions.length < 2, value: shown.admission ?? kept?.admission });
  const all = points.length > POINTS_TOGETHER ? `Points 0 to ${POINTS_TOGETHER - 1}` : "All points";
  const choices = points.length > 1 && kept ? [null, ...points] : [];
  sync(byId("point-chips"), choices.map((point) => [point, point === null ? all : `point ${point}`, point === (shown.point ?? null), { point }]), chip);
}

function drawResults() {
  const { pictures = [], results = [], events = [], older = null } = answer;
  byId("app-lists").hidden = !answer.kept;
  byId("gallery-part").hidden = !pictures.some(isPicture) && !shown.before && older === null;
  sync(byId("gallery"), pictures.filter(isPicture).map((result) => [result.cursor, result]), thumbnail);
  byId("older-pictures").disabled = older === null;
  byId("newer-pictures").disabled = !shown.before;
  sync(byId("values"), results.map((result) => [result.cursor, `${when(result)} · point ${result.point} · ${result.host}`, valueText(result)]),
    (from, text) => html("li", {}, html("span", { class: "note" }, from), html("code", { class: "value" }, text)));
  drawEvents(byId("app-events"), events);
}

export function drawApp() {
  const app = isLatest() ? appNamed(state.chosenApp) : undefined;
  const seen = [...(answer.series ?? []).map(({ point }) => point), ...(answer.ticks ?? []).map(([point]) => point)];
  const points = Array.from({ length: Math.max(app?.points ?? 0, ...seen.map((point) => point + 1)) }, (_, point) => point);
  drawHead(app);
  drawControls(points);
  const charted = (shown.point ?? null) === null ? points.slice(0, POINTS_TOGETHER) : [shown.point];
  drawCharts(answer.kept ? answer : null, charted, !(app && isFailing(app)));
  drawResults();
}
