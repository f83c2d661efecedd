// What a panel gives, and how its battery should fare in the coming nights.

import { chart } from "./chart.js";
import { html } from "./dom.js";
import { moment, scaled, wattHours } from "./format.js";

const FEWEST_DAYS = 7;

export const hasPanel = (node) => node.sun_panel_w !== undefined;

export function panelFacts(node) {
  if (!hasPanel(node)) return [];
  const rating = scaled(node.sun_panel_w, "W");
  if (node.sun_today_j === undefined) return [["Panel", rating]];
  return [
    ["Panel", `${rating}, giving ${scaled(node.sun_charge_w, "W", 2)}`],
    ["Harvest", `${wattHours(node.sun_today_j, 2)} today, ${wattHours(node.sun_yesterday_j, 2)} yesterday`],
  ];
}

// A full battery takes nothing, so this is what was used, and not all that shone.
export function harvestTile(nodes) {
  const panels = nodes.filter((node) => node.sun_today_j !== undefined);
  const total = (key) => panels.reduce((sum, node) => sum + node[key], 0);
  return panels.length ? [["Harvest today", wattHours(total("sun_today_j")), `${wattHours(total("sun_yesterday_j"))} yesterday`]] : [];
}

export function forecastChart({ t, step_s: step, low_j: low, likely_j: likely, reserve_j: reserve }, capacity, days) {
  const rows = low.map((joules, hour) => [t + hour * step, likely[hour], joules]);
  const [short, lowest] = [rows.find((row) => row[2] < reserve), Math.min(...low)];
  const outlook = short ? `In poor sun it is under its reserve from ${moment(short[0], t)}.` : `Even in poor sun it keeps ${wattHours(lowest, 2)}.`;
  const basis = days < FEWEST_DAYS ? "Until it has seen a week of sun, this is partly a guess." : `This rests on its last ${days} days.`;
  return html("div", {},
    chart({
      title: "The next three days", caption: "likely at this draw; in poor sun is dashed", rows, columns: [1, 2],
      label: wattHours, width: 416, height: 130, ceiling: capacity, level: [reserve, "reserve"], days: true,
    }),
    html("p", { class: short ? "note warn" : "note" }, `${outlook} ${basis}`));
}

export const firmnessText = ({ firmness }) => (firmness ? `On solar power this is ${firmness.level}. ${firmness.text}` : "");
