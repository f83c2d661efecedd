// What the page knows, and its talk with the server.

import { byId } from "./dom.js";

const KINDS = ["nodes", "apps", "tasks"];
const EVENTS_KEPT = 100;
const RESULTS_KEPT = 200;
const MOVE_SHOWN_MS = 5000;
const PATIENCE_MS = 5000;
const NAMES = new Intl.Collator("en", { numeric: true });

export const state = {
  health: "connecting", site: {}, emulator: null, examples: [], mayAct: false,
  nodes: new Map(), apps: new Map(), tasks: new Map(), byId: new Map(),
  events: [], results: new Map(), moves: [], history: { site: [], node: [], solves: [] },
  tab: "site", selected: null, chosenApp: null, draft: [],
};

let epoch = "";
let revision = 0;
let redraw = () => {};

export const onChange = (listener) => (redraw = listener);

export function change(changes = {}) {
  if ("selected" in changes && changes.selected !== state.selected) state.history.node = [];
  Object.assign(state, changes);
  redraw();
  if ("selected" in changes || "tab" in changes) loadHistory();
}

// The token comes in the fragment, which no server or referrer sees, and leaves the address bar.
function authorization() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (given) {
    sessionStorage.setItem("token", given);
    history.replaceState(null, "", location.pathname);
  }
  return { Authorization: `Bearer ${sessionStorage.getItem("token") ?? ""}` };
}

async function get(path, query) {
  const options = { headers: authorization(), signal: AbortSignal.timeout(PATIENCE_MS) };
  const response = await fetch(`api/${path}?${new URLSearchParams(query)}`, options);
  if (!response.ok) throw new Error(response.status === 401 ? "no-token" : "no-dashboard");
  return response.json();
}

export async function poll() {
  try {
    absorb(await get("state", { epoch, revision }));
  } catch (error) {
    state.health = error.message === "no-token" ? "no-token" : "no-dashboard";
  }
  change();
}

export async function loadHistory() {
  const node = state.selected ?? "";
  const loaded = await get("history", { node }).catch(() => null);
  if (loaded && node === (state.selected ?? "")) change({ history: loaded });
}

function absorb(news) {
  const first = news.epoch !== epoch;
  ({ epoch, revision } = news);
  for (const kind of KINDS) {
    for (const [key, document] of Object.entries(news[kind])) state[kind].set(key, document);
    if (news.keys) state[kind] = new Map(news.keys[kind].map((key) => [key, state[kind].get(key)]));
  }
  if (first) Object.assign(state, { events: [], results: new Map() });
  for (const result of news.results) {
    state.results.set(JSON.stringify([result.app, result.point]), result);
    if (state.results.size > RESULTS_KEPT) state.results.delete(state.results.keys().next().value);
  }
  const now = performance.now();
  const fresh = first ? [] : news.events.filter((event) => event.move);
  Object.assign(state, {
    name: news.name, health: news.health, site: news.site, emulator: news.emulator,
    examples: news.examples, mayAct: news.may_act,
    byId: new Map([...state.nodes.values()].sort((a, b) => NAMES.compare(a.id, b.id)).map((node) => [node.id, node])),
    events: [...news.events.reverse(), ...state.events].slice(0, EVENTS_KEPT),
    moves: [...state.moves, ...fresh.map((event) => ({ ...event, until: now + MOVE_SHOWN_MS }))]
      .filter((move) => move.until > now),
  });
}

export async function post(path, body) {
  try {
    const options = { method: "POST", headers: authorization(), body: JSON.stringify(body) };
    return await (await fetch(`api/${path}`, options)).json();
  } catch {
    return { ok: false, error: "The dashboard's server did not answer." };
  }
}

export async function act(path, body) {
  const reply = await post(path, body);
  const toast = byId("toast");
  Object.assign(toast, { hidden: reply.ok, textContent: reply.error ?? "That was not sent." });
  if (!reply.ok) setTimeout(() => (toast.hidden = true), 2 * PATIENCE_MS);
}

export const canAct = () => state.mayAct && state.health === "live";
export const isLive = (app) => ["queued", "running", "suspended"].includes(app.state);
export const byTimeToEmpty = (a, b) => (a.empty_in_s ?? 1e18) - (b.empty_in_s ?? 1e18);
export const appNamed = (id) => [...state.apps.values()].find((app) => app.id === id);
