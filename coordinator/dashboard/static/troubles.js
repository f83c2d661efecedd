// What is wrong with a node, an application or the site, in words.

import { html } from "./dom.js";
import { count, scaled } from "./format.js";
import { isLive, state, wayOf } from "./store.js";

const LOOKS = {
  running: ["good", "●"], queued: ["muted", "…"], suspended: ["bad", "▲"], rejected: ["warn", "✕"],
  interrupted: ["bad", "✕"], ended: ["muted", "✓"], cancelled: ["muted", "–"],
};

export const notice = (tone, text, lead = null) => html("li", { class: tone }, lead, lead && " ", html("span", {}, text));

export function faultsOf(node) {
  return [
    node.fault && `It cannot sense: ${node.fault}`,
    node.meter_fault && `Its energy meter is faulty: ${node.meter_fault}`,
    node.radio_fault && `Its radio is faulty: ${node.radio_fault}`,
    node.sleep_fault && `It cannot sleep: ${node.sleep_fault}`,
    node.sun_fault && `Its panel counts for nothing in plans: ${node.sun_fault}.`,
    node.twin && "Two agents claim to be this node.",
  ].filter(Boolean);
}

export const isFailing = (app) => app.state === "running" && app.health === "failing";
const isWarned = (app) => app.state === "running" && (app.health === "warning" || app.firmness === "at-risk");

// A tone and a few words. Green is only for an application whose results flow.
export function lookOf(app) {
  if (isFailing(app)) return ["bad", "✕ failing"];
  if (isWarned(app)) return ["warn", `▲ ${app.warning_kind?.replaceAll("-", " ") ?? (app.firmness === "at-risk" ? "short of sun" : "warning")}`];
  const [tone, mark] = LOOKS[app.state] ?? ["muted", ""];
  return [tone, `${mark} ${app.state}${app.reason ? `: ${app.reason}` : ""}`];
}

export function warningText(text, rate) {
  return rate && !text.includes("rate_bps") ? `${text} A rate_bps of ${Math.ceil(rate)} would do.` : text;
}

export function troubleOf(app) {
  if (app.state === "suspended") return app.detail ?? "It is suspended.";
  if (!isFailing(app) && !isWarned(app)) return "";
  if (app.health === "ok") return app.firmness_text;
  const more = app.warnings > 1 ? ` (and ${count(app.warnings - 1, "more warning")})` : "";
  return app.warning ? warningText(app.warning, app.needed_rate_bps) + more : `Failed ${count(app.failures, "time")}: ${app.fault}`;
}

function absenceOf(node) {
  if (node.state === "unseen") return "It has never reported.";
  if (node.sun_ran_flat) return "Its battery ran flat. It comes back when the sun has charged it.";
  if (node.state !== "unreachable") return "It has stopped reporting.";
  const broken = wayOf(node).findLast((id) => state.byId.get(id)?.online === false);
  return `It may be working, but its way by radio is cut${broken ? ` at ${broken}` : ""}.`;
}

// Each has a tone, how the header counts it, a sentence, and the node or application concerned.
export function troubles() {
  const found = [];
  if (state.archive.trouble) found.push({ tone: "bad", summary: "results are not being kept", name: "Archive", text: state.archive.trouble });
  if (state.archive.warning) found.push({ tone: "warn", summary: "archive warning", name: "Archive", text: state.archive.warning });
  for (const app of [...state.apps.values()].filter((each) => isLive(each) && troubleOf(each))) {
    const what = isWarned(app) ? "with a warning" : isFailing(app) ? "failing" : "suspended";
    found.push({ tone: lookOf(app)[0], noun: "application", what, app: app.id, name: app.id, text: troubleOf(app) });
  }
  for (const node of state.byId.values()) {
    const about = { tone: "warn", noun: "node", node: node.id, name: node.id };
    if (!node.online) found.push({ ...about, what: node.state === "unreachable" ? node.state : "offline", text: absenceOf(node) });
    else if (faultsOf(node).length) found.push({ ...about, what: "faulty", text: faultsOf(node).join(" ") });
  }
  if (state.plan?.error) found.push({ tone: "warn", summary: "the map's picture is unreadable", name: "Map", text: state.plan.error });
  return found;
}

export function summaryOf(found) {
  const numbers = new Map();
  for (const { summary, noun, what } of found) {
    const key = summary ?? `${noun} ${what}`;
    const number = (numbers.get(key)?.number ?? 0) + 1;
    numbers.set(key, { number, text: summary ?? `${count(number, noun)} ${what}` });
  }
  return [...numbers.values()].map(({ text }) => text).join(", ");
}

export function archiveTile({ trouble, state: condition, results, used_mb: used, max_mb: limit, dropped }) {
  if (trouble) return ["Results kept", "Not now", "the archive has a fault", "bad"];
  if (results === undefined) return ["Results kept", "–", "the archive is starting"];
  const room = `${scaled(used * 1e6, "B", 2)} of ${scaled(limit * 1e6, "B", 2)}`;
  const note = condition === "catching-up" ? "catching up" : dropped ? `${room}; ${dropped.toLocaleString("en")} oldest dropped` : room;
  return ["Results kept", results.toLocaleString("en"), note];
}
