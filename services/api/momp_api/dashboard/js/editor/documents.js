// Problem documents as text. Reading them is left to the service, so that there is one reading.
import { dump } from "../../vendor/js-yaml/js-yaml.esm.min.mjs";

export const TEMPLATE = `# Replace this with your plant, or paste a problem in YAML or JSON.
name: room
description: Keep a room warm, with little heating.

states:
  T: {min: 5, max: 30, unit: °C}
inputs:
  heat: {min: 0, max: 6, unit: kW}
parameters:  # These can change, or have a forecast.
  target: 21
  outside: 8
  loss: 0.2

dynamics:
  dt: 0.25  # Hours, since the rate below is per hour.
  ode:
    T: heat - loss*(T - outside)

objectives:  # The first one brings the plant to its set point.
  - name: discomfort
    stage: (T - target)^2 + 0.01*(heat - steady(heat))^2
  - name: effort
    stage: heat^2

equilibrium: {T: target}
sensors:
  T: {std: 0.05}
horizon: 24
initial_state: {T: 17}
`;

// From which depth on a section is written on one line.
const FLOW_LEVELS = { states: 2, inputs: 2, sensors: 2, equilibrium: 1, initial_state: 1, tables: 3 };
const NUMBERS = /\[\n([-+\d.e,nul\s]*)\]/g; // No text has a line break in JSON.

export const formatOf = (text) => (/^\s*\{\s*"/.test(text) ? "json" : "yaml");

/** A list of numbers, such as a matrix's row, stays on one line. */
export function written(document, format) {
  const oneLine = (_list, inner) => `[${inner.trim().replace(/\s+/g, " ")}]`;
  if (format === "json") return `${JSON.stringify(document, null, 2).replace(NUMBERS, oneLine)}\n`;
  const entry = (key, value, flowLevel) => dump({ [key]: value }, { lineWidth: -1, flowLevel });
  const constant = ([name, value]) =>
    entry(name, value, Array.isArray(value[0]) ? 2 : 1).replace(/^(?=.)/gm, "  ");
  const section = ([key, value]) =>
    key === "constants" && Object.keys(value).length
      ? `constants:\n${Object.entries(value).map(constant).join("")}`
      : entry(key, value, FLOW_LEVELS[key] ?? -1);
  return Object.entries(document).map(section).join("");
}

export async function fileText(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.slice(0, 2).join()] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new Error(`the file ${file.name} is neither UTF-8 nor UTF-16; save it as UTF-8`);
  }
}
