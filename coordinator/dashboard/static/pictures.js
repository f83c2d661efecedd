// Results that are pictures: as thumbnails, and enlarged.

import { byId, html } from "./dom.js";
import { isDate, moment } from "./format.js";
import { state } from "./store.js";

const ENDINGS = { "image/png": "png", "image/jpeg": "jpg" };

export const isPicture = (result) => Object.hasOwn(ENDINGS, result.media_type ?? "") && "base64" in result;
export const when = (result) => (result.t === undefined ? "" : `${result.dated_on_arrival ? "by " : ""}${moment(result.t, state.site.t, true)}`);

function enlarge(button) {
  const { src, alt } = button.firstChild;
  const { name, caption, value } = button.dataset;
  byId("viewer").firstChild.replaceChildren(
    html("img", { src, alt }),
    html("code", { class: "value" }, value),
    html("div", { class: "head" }, html("span", {}, caption), html("a", { href: src, download: name }, "Save"), html("button", {}, "Close")),
  );
  byId("viewer").showModal();
}

export function thumbnail(result) {
  const alt = `${result.app} point ${result.point}, from ${result.host}`;
  const stamp = isDate(result.t) ? new Date(result.t * 1000).toISOString().replace(/[-:]/g, "") : result.t ?? result.seq;
  const button = {
    "data-name": `${result.app}-${result.point}-${stamp}.${ENDINGS[result.media_type]}`,
    "data-caption": `${when(result)} · ${alt}`,
    "data-value": "value" in result ? JSON.stringify(result.value) : "",
    click: (event) => enlarge(event.currentTarget),
  };
  return html("li", {},
    html("button", button, html("img", { src: `data:${result.media_type};base64,${result.base64}`, alt })),
    html("div", {}, when(result)), `point ${result.point}`);
}

byId("viewer").onclick = (event) => event.target === byId("viewer") && byId("viewer").close();
