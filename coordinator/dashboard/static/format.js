// Figures as people read them.

const short = (value) => Number(value.toPrecision(3)).toLocaleString("en");

export function scaled(value, unit) {
  if (value >= 1e6) return `${short(value / 1e6)} M${unit}`;
  return value >= 1e3 ? `${short(value / 1e3)} k${unit}` : `${short(value)} ${unit}`;
}

export const joules = (value) => scaled(value, "J");
export const percent = (share) => `${Math.round(share * 100)}%`;
export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

export function span(seconds) {
  if (seconds === undefined) return "–";
  for (const [unit, length] of [["d", 86400], ["h", 3600], ["min", 60]]) {
    if (seconds >= 2 * length) return `${Number((seconds / length).toFixed(seconds < 10 * length ? 1 : 0))} ${unit}`;
  }
  return `${Math.max(0, Math.round(seconds))} s`;
}

// A real site counts from 1970, and a scenario from its own start.
const FIRST_DATE_S = 1e9;

export function moment(t, now = t) {
  if (t < FIRST_DATE_S) return `${Math.floor(t / 3600)}h${String(Math.floor((t % 3600) / 60)).padStart(2, "0")}`;
  const date = new Date(t * 1000);
  if (now - t > 86400) return date.toLocaleDateString([], { month: "short", day: "numeric" });
  return date.toLocaleTimeString([], { hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
}
