// Numbers, counts and times as people read them.

const minus = (text) => text.replaceAll("-", "−");

/** At most `digits` significant digits, and an exponent only for very large or small values. */
export function number(value, digits = 5) {
  if (value === null || value === undefined) return "–";
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e9)) return scientific(value, Math.min(digits, 3));
  return minus(String(size >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits))));
}

/** A computed value, or 0 if it is only a solver's noise beside others of `size`. `magnitude` is below 1 where
 * the problem's own numbers are small, and 0 where nothing is known of them. */
export function cleaned(value, size, magnitude = 1) {
  const noise = Math.max(1e-6 * Math.min(size, 1), 1e-8 * magnitude);
  return value !== null && Math.abs(value) < noise ? 0 : value;
}

const scientific = (value, digits) =>
  minus(Number(value.toPrecision(digits)).toExponential().replace("e+", "e"));

/** An axis's labels, all with the decimals that their spacing needs. */
export function ticks(values, spacing) {
  const largest = Math.max(...values.map(Math.abs));
  if (largest >= 1e7 || largest < 1e-3) {
    return values.map((value) => (Math.abs(value) < spacing / 2 ? "0" : scientific(value, 8)));
  }
  const [mantissa, exponent] = Number(spacing.toPrecision(3)).toExponential().split("e");
  const decimals = Math.max(0, (mantissa.split(".")[1] ?? "").length - exponent);
  return values.map((value) => minus((value + 0).toFixed(decimals)));
}

export const whole = (value) => value.toLocaleString("en");
export const count = (value, noun) => `${whole(value)} ${noun}${value === 1 ? "" : "s"}`;
export const moment = (iso) => new Date(iso).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

const DURATIONS = { d: 86400, h: 3600, min: 60, s: 1 };

export function ago(seconds) {
  const [unit, length] = Object.entries(DURATIONS).find(([, length]) => seconds >= 2 * length) ?? [];
  return unit ? `${Math.floor(seconds / length)}\u00a0${unit} ago` : "just now";
}

/** Capitalises a message, unless it begins with what looks like a variable's name. */
export const sentence = (text) =>
  text.replace(/^(a(?= )|[a-z](?=[a-z-]+([^\w([]|$)))/, (letter) => letter.toUpperCase());

/** Ids begin with the time, so it is the end that tells them apart. */
export const shortId = (id) => id.slice(-6);

/** `{a: 1, b: [2, 3]}` as "a = 1, b = (2, 3)". */
export function assignments(values) {
  const shown = (value) => (Array.isArray(value) ? `(${value.map(shown).join(", ")})` : number(value));
  return Object.entries(values)
    .map(([name, value]) => `${name} = ${shown(value)}`)
    .join(", ");
}
