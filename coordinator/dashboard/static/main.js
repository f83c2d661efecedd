// Polls the server, and draws what has changed once a frame.

import { drawApp, loadApp } from "./app-page.js";
import { drawApps } from "./apps-view.js";
import { byId, onceAFrame } from "./dom.js";
import { drawMap } from "./map.js";
import { drawMarking } from "./marking.js";
import { drawNodes } from "./node-view.js";
import { drawOverview } from "./overview.js";
import { authorization } from "./server.js";
import { drawSite } from "./site-view.js";
import { canAct, change, hasOrigin, loadHistory, onChange, openApp, panel, poll, state } from "./store.js";
import { drawForm } from "./submit-view.js";

const POLL_MS = 500;
const HISTORY_MS = 2000;
// A slow answer is asked for less often, so that an open page cannot keep the archive busy.
const [RESTS_A_WORK, LONGEST_REST_MS] = [4, 10000];
const TABS = ["site", "node", "apps", "new"];
const PANELS = { site: drawSite, node: drawNodes, apps: drawApps, new: drawForm, app: drawApp, marking: drawMarking };

function draw() {
  if (document.body.dataset.panel !== panel()) {
    document.body.dataset.panel = panel();
    for (const name of Object.keys(PANELS)) byId(name).hidden = name !== panel();
    if (["app", "marking"].includes(panel())) window.scrollTo(0, 0);
  }
  for (const tab of TABS) {
    Object.assign(byId(`tab-${tab}`), { ariaSelected: String(tab === state.tab), tabIndex: tab === state.tab ? 0 : -1 });
  }
  for (const control of document.querySelectorAll(".action")) control.disabled = !canAct();
  for (const input of document.querySelectorAll(".position")) {
    input.placeholder = hasOrigin() ? "x, y or 51.752N, 1.258W" : "x, y in metres";
  }
  drawOverview();
  drawMap();
  PANELS[panel()]();
}

// An application's page has an address, which can be kept, and which the back button leaves.
const addressed = () => new URLSearchParams(location.hash.slice(1)).get("app");

function followAddress() {
  authorization();
  if (addressed() !== null) openApp(addressed());
  else change({ chosenApp: null });
}

function keepAddress() {
  const app = panel() === "app" ? state.chosenApp : null;
  if (app !== addressed()) history.pushState(null, "", app === null ? location.pathname : `#${new URLSearchParams({ app })}`);
}

const openTab = (tab) => change({ tab, chosenApp: null, marking: null });

TABS.forEach((tab, index) => {
  byId(`tab-${tab}`).onclick = () => openTab(tab);
  byId(`tab-${tab}`).onkeydown = ({ key }) => {
    const step = { ArrowRight: 1, ArrowLeft: -1 }[key];
    if (!step) return;
    const next = TABS.at((index + step) % TABS.length);
    openTab(next);
    byId(`tab-${next}`).focus();
  };
});
byId("health").onclick = () => openTab("site");

async function repeat(work, milliseconds) {
  const start = performance.now();
  try {
    if (!document.hidden) await work();
  } finally {
    const rest = work === poll ? 0 : Math.min(RESTS_A_WORK * (performance.now() - start), LONGEST_REST_MS);
    setTimeout(() => repeat(work, milliseconds), Math.max(milliseconds, rest));
  }
}

window.addEventListener("hashchange", followAddress);
followAddress();
onChange(onceAFrame(draw));
onChange((changes) => ("tab" in changes || "chosenApp" in changes) && keepAddress());
draw();
repeat(poll, POLL_MS);
repeat(loadHistory, HISTORY_MS);
repeat(loadApp, HISTORY_MS);
