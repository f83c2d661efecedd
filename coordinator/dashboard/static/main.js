// Polls the server, and draws what has changed once a frame.

import { drawApps } from "./apps-view.js";
import { byId, onceAFrame } from "./dom.js";
import { drawMap } from "./map.js";
import { drawNodes } from "./node-view.js";
import { drawOverview } from "./overview.js";
import { drawSite } from "./site-view.js";
import { canAct, change, loadHistory, onChange, poll, state } from "./store.js";
import { drawForm } from "./submit-view.js";

const POLL_MS = 500;
const HISTORY_MS = 2000;
const VIEWS = { site: drawSite, node: drawNodes, apps: drawApps, new: drawForm };
const TABS = Object.keys(VIEWS);

function draw() {
  for (const tab of TABS) {
    byId(tab).hidden = tab !== state.tab;
    Object.assign(byId(`tab-${tab}`), { ariaSelected: String(tab === state.tab), tabIndex: tab === state.tab ? 0 : -1 });
  }
  for (const control of document.querySelectorAll(".action")) control.disabled = !canAct();
  drawOverview();
  drawMap();
  VIEWS[state.tab]();
}

onChange(onceAFrame(draw));

TABS.forEach((tab, index) => {
  byId(`tab-${tab}`).onclick = () => change({ tab });
  byId(`tab-${tab}`).onkeydown = ({ key }) => {
    const step = { ArrowRight: 1, ArrowLeft: -1 }[key];
    if (!step) return;
    const next = TABS.at((index + step) % TABS.length);
    change({ tab: next });
    byId(`tab-${next}`).focus();
  };
});

async function repeat(work, milliseconds) {
  if (!document.hidden) await work();
  setTimeout(() => repeat(work, milliseconds), milliseconds);
}

draw();
repeat(poll, POLL_MS);
repeat(loadHistory, HISTORY_MS);
