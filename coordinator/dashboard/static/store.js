// What the page knows.

import { get, oneAtATime } from "./server.js";

const KINDS = ["nodes", "apps", "tasks"];
const RESULTS_KEPT = 200;
const MOVE_SHOWN_MS = 5000;
export const ARCHIVE_PATIENCE_MS = 60000;
const NAMES = new Intl.Collator("en", { numeric: true });

export const state = {
  health: "connecting", whole: false, site: {}, archive: {}, plan: null, emulator: null, examples: [], mayAct: false,
  nodes: new Map(), apps: new Map(), tasks: new Map(), byId: new Map(),
  results: new Map(), moves: [], history: { site: [], node: [], solves: [], events: [] },
  tab: "site", selected: null, chosenApp: null, appPoints: [], draft: [], marking: null, filter: { text: "", kind: "all" },
};

let epoch = "";
let revision = 0;
const listeners = [];

export const onChange = (listener) => listeners.push(listener);

export function change(changes = {}) {
  if ("selected" in changes && changes.selected !== state.selected) Object.assign(state.history, { node: [], forecast: null });
  Object.assign(state, changes);
  for (const listener of listeners) listener(changes);
  if ("selected" in changes || "tab" in changes) loadHistory();
}

// What the side shows: a tab, or something opened from one.
export const panel = () => (state.marking ? "marking" : state.tab === "apps" && state.chosenApp !== null ? "app" : state.tab);

export async function poll() {
  const news = await get("state", { epoch, revision });
  if (news.ok) absorb(news);
  else state.health = news.status === 401 ? "no-token" : "no-dashboard";
  change();
}

export const loadHistory = oneAtATime(async () => {
  const node = state.selected;
  if (panel() !== "site" && !(panel() === "node" && node !== null)) return;
  const loaded = await get("history", { node }, ARCHIVE_PATIENCE_MS);
  // While the archive is away, what it last gave stays on show.
  const fresh = !loaded.error ? loaded : { error: loaded.error, ...(loaded.events?.length ? { events: loaded.events } : {}) };
  if (node === state.selected) change({ history: { ...state.history, error: "", ...fresh, forecast: loaded.forecast } });
});

function absorb(news) {
  const first = news.epoch !== epoch;
  ({ epoch, revision } = news);
  for (const kind of KINDS) {
    for (const [key, document] of Object.entries(news[kind])) state[kind].set(key, document);
    if (news.keys) state[kind] = new Map(news.keys[kind].map((key) => [key, state[kind].get(key)]));
  }
  if (first) state.results = new Map();
  for (const result of news.results) {
    state.results.set(JSON.stringify([result.app, result.point]), result);
    if (state.results.size > RESULTS_KEPT) state.results.delete(state.results.keys().next().value);
  }
  const now = performance.now();
  const fresh = first ? [] : news.events.filter((event) => event.move);
  Object.assign(state, {
    name: news.name, health: news.health, whole: news.whole, site: news.site, archive: news.archive, plan: news.plan,
    emulator: news.emulator, examples: news.examples, mayAct: news.may_act,
    byId: new Map([...state.nodes.values()].sort((a, b) => NAMES.compare(a.id, b.id)).map((node) => [node.id, node])),
    moves: [...state.moves, ...fresh.map((event) => ({ ...event, until: now + MOVE_SHOWN_MS }))]
      .filter((move) => move.until > now),
  });
}

export const canAct = () => state.mayAct && state.health === "live";
export const isLive = (app) => ["queued", "running", "suspended"].includes(app.state);
export const byTimeToEmpty = (a, b) => (a.empty_in_s ?? 1e18) - (b.empty_in_s ?? 1e18);
export const appNamed = (id) => [...state.apps.values()].find((app) => app.id === id);
export const tasksOf = (id) => [...state.tasks.values()].filter((task) => task.app === id).sort((a, b) => a.point - b.point);
// The nodes through which a radio-only node last reported, up to its gateway.
export const wayOf = (node) => node?.way?.split(",") ?? [];
export const hasOrigin = () => state.site.origin_lat !== undefined;
export const openApp = (id) => change({ tab: "apps", chosenApp: id, marking: null });
export const openNode = (id) => change({ tab: "node", selected: id, marking: null });
