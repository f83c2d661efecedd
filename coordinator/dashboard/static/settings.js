// Inputs for an application's settings, each of the type that its present value has.

import { html } from "./dom.js";

const PLAIN = ["number", "boolean", "string"];

function inputFor(value) {
  if (typeof value === "boolean") return html("input", { type: "checkbox", ...(value ? { checked: "" } : {}) });
  if (typeof value === "number") return html("input", { type: "number", step: "any", required: "", value });
  const input = html("input", { value: typeof value === "string" ? value : JSON.stringify(value), autocomplete: "off" });
  if (!PLAIN.includes(typeof value)) input.oninput = () => input.setCustomValidity(complaintAbout(input.value));
  return input;
}

function complaintAbout(text) {
  try {
    JSON.parse(text);
    return "";
  } catch {
    return "Write this as JSON, such as [1, 2].";
  }
}

function valueOf(input, before) {
  if (typeof before === "boolean") return input.checked;
  if (typeof before === "number") return input.valueAsNumber;
  // An input drops line breaks, which is no change of the user's.
  if (typeof before === "string") return input.value === before.replace(/[\r\n]/g, "") ? before : input.value;
  return JSON.parse(input.value);
}

// Fills `parent`. Gives a function that returns the settings that were changed, or null.
export function editSettings(parent, settings) {
  const fields = Object.entries(settings).map(([key, value]) => [key, value, inputFor(value)]);
  parent.replaceChildren(...fields.map(([key, , input]) => html("label", {}, key, input)));
  return () => {
    const changed = fields.map(([key, before, input]) => [key, valueOf(input, before)])
      .filter(([key, value]) => JSON.stringify(value) !== JSON.stringify(settings[key]));
    return changed.length ? Object.fromEntries(changed) : null;
  };
}
