// Figures as people read them.

export const short = (value, digits = 3) => Number(value.toPrecision(digits)).toLocaleString("en", { maximumSignificantDigits: digits });

export function scaled(value, unit, digits = 3) {
  const [prefix, size] = [["G", 1e9], ["M", 1e6], ["k", 1e3]].find(([, each]) => value >= each) ?? ["", 1];
  return `${short(value / size, digits)} ${prefix}${unit}`;
}

export const wattHours = (joules, digits = 3) => scaled(joules / 3600, "Wh", digits);
export const percent = (share) => `${Math.round(share * 100)}%`;
export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const metres = (point) => point.map((value) => Number(value.toFixed(1))).join(", ");
export const degrees = ({ lat, lon }) => `${Math.abs(lat).toFixed(6)}°${lat < 0 ? "S" : "N"}, ${Math.abs(lon).toFixed(6)}°${lon < 0 ? "W" : "E"}`;

export function span(seconds) {
  if (seconds === undefined) return "–";
  for (const [unit, length] of [["d", 86400], ["h", 3600], ["min", 60]]) {
    if (seconds >= 2 * length) return `${Number((seconds / length).toFixed(seconds < 10 * length ? 1 : 0))} ${unit}`;
  }
  return `${Math.max(0, Math.round(seconds))} s`;
}

// A real site counts from 1970, and a scenario from its own start.
export const isDate = (t) => t >= 1e9;

const two = (number) => String(Math.floor(number)).padStart(2, "0");
export const day = (t) => new Date(t * 1000).toLocaleDateString([], { month: "short", day: "numeric" });

export function clock(t, seconds = false) {
  if (!isDate(t)) return `${Math.floor(t / 3600)}h${two((t % 3600) / 60)}${seconds ? `:${two(t % 60)}` : ""}`;
  const date = new Date(t * 1000);
  return [date.getHours(), date.getMinutes(), ...(seconds ? [date.getSeconds()] : [])].map(two).join(":");
}

// With its day, unless that is today.
export function moment(t, now = t, seconds = false) {
  const today = !isDate(t) || new Date(t * 1000).toDateString() === new Date(now * 1000).toDateString();
  return today ? clock(t, seconds) : `${day(t)} ${clock(t, seconds)}`;
}

export const valueText = (result) => ("value" in result ? JSON.stringify(result.value) : `${result.bytes} bytes`);
