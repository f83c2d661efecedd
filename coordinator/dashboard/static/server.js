// The page's talk with its server.

import { byId } from "./dom.js";

const PATIENCE_MS = 5000;
const TOAST_MS = 10000;
const SILENCE = { ok: false, error: "The dashboard's server did not answer." };

// The token comes in the fragment, which no server or referrer sees, and leaves the address bar.
export function authorization() {
  const fragment = new URLSearchParams(location.hash.slice(1));
  if (fragment.has("token")) {
    sessionStorage.setItem("token", fragment.get("token"));
    fragment.delete("token");
    history.replaceState(null, "", `${location.pathname}${String(fragment) && `#${fragment}`}`);
  }
  return { Authorization: `Bearer ${sessionStorage.getItem("token") ?? ""}` };
}

function call(path, query, options = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== null && value !== undefined);
  return fetch(`api/${path}?${new URLSearchParams(given)}`, { headers: authorization(), ...options });
}

export async function get(path, query = {}, patience = PATIENCE_MS) {
  try {
    const response = await call(path, query, { signal: AbortSignal.timeout(patience) });
    return { ok: response.ok, status: response.status, ...(await response.json()) };
  } catch {
    return SILENCE;
  }
}

export async function post(path, body, query = {}) {
  try {
    const response = await call(path, query, { method: "POST", body: body instanceof Blob ? body : JSON.stringify(body) });
    return response.status === 413 ? { ok: false, error: "That file is too large." } : await response.json();
  } catch {
    return SILENCE;
  }
}

// A link cannot carry the token, and would save a broken download as if it were whole.
export async function file(path, query = {}) {
  try {
    const response = await call(path, query);
    if (response.headers.get("Content-Type").startsWith("application/json")) return await response.json();
    return { ok: true, url: URL.createObjectURL(await response.blob()) };
  } catch {
    return { ok: false, error: "The download broke off, so nothing was saved. Try again." };
  }
}

let toastTimer;

export function toast(text) {
  Object.assign(byId("toast"), { hidden: !text, textContent: text });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (byId("toast").hidden = true), TOAST_MS);
}

export async function act(path, body) {
  const reply = await post(path, body);
  toast(reply.ok ? "" : reply.error ?? "That was not sent.");
}

export async function base64Of(input) {
  const bytes = new Uint8Array((await input.files[0]?.arrayBuffer()) ?? []);
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
}

// Calls that come while `work` runs lead to one more run, and no others.
export function oneAtATime(work) {
  let [running, again] = [false, false];
  return async () => {
    again = true;
    if (running) return;
    running = true;
    try {
      while (again) {
        again = false;
        await work();
      }
    } finally {
      running = false;
    }
  };
}
