// Where in the text a fault is. The service names a path, and in its message perhaps a line or a column.
import { EVENT_ID, getScalarValue, parseEvents } from "../../vendor/js-yaml/js-yaml.esm.min.mjs";

/** For each fault `{start, end, line}`, or null if it concerns the whole document. */
export function places(text, faults) {
  const entries = entriesByPath(text);
  return faults.map((fault) => {
    const span = fault.path ? inEntry(text, entries, fault) : atLine(text, fault.message);
    return span && { ...span, line: text.slice(0, span.start).split("\n").length };
  });
}

/** The path of the last key before this offset. */
export function pathAt(text, offset) {
  return [...entriesByPath(text)].findLast(([, { key }]) => key && key.start <= offset)?.[0] ?? "";
}

function atLine(text, message) {
  const offset = offsetIn(text, message.match(/line (\d+)(?:, column (\d+))?/));
  // A fault at the very end has no character of its own to mark.
  return offset === null ? null : wordAt(text, Math.max(0, Math.min(offset, text.trimEnd().length - 1)));
}

function offsetIn(text, match) {
  if (!match) return null;
  const [, line = 1, column = 1] = match;
  const before = text.split("\n", line - 1).reduce((length, each) => length + each.length + 1, 0);
  return before + Number(column) - 1;
}

function inEntry(text, entries, { path, message }) {
  const entry = entries.get(path);
  if (!entry) {
    // Something is missing, so the place is that of what should hold it.
    const parent = path.replace(/(^|\.)[^.]*$|\[\d+\]$/, "");
    return parent ? inEntry(text, entries, { path: parent, message: "" }) : null;
  }
  const { key, value } = entry;
  if (!value) return key ?? wordAt(text, entry.start);
  const inside = offsetIn(value.text, message.match(/(?:line (\d+), )?column (\d+)/));
  // Escapes and folded lines shift the columns, and then the whole value is marked.
  if (inside !== null && text.slice(value.start, value.end) === value.text) {
    return wordAt(text, Math.min(value.start + inside, value.end - 1));
  }
  return { start: key && inside === null ? key.start : value.start, end: value.end };
}

function wordAt(text, start) {
  const word = /[\p{L}\p{N}_]+/uy;
  word.lastIndex = start;
  return { start, end: start + (word.exec(text)?.[0].length ?? 1) };
}

/** JSON is YAML too, so one parser serves both. */
function entriesByPath(text) {
  const [entries, open] = [new Map(), []];
  for (const event of events(text)) {
    const parent = open.at(-1);
    if (event.type === EVENT_ID.POP) open.pop();
    else if (event.type === EVENT_ID.DOCUMENT) open.push({ isDocument: true });
    else {
      const value = scalar(text, event);
      const { path, key } = nextChild(parent, value);
      if (path) entries.set(path, { key, value, start: event.start ?? event.anchorStart });
      if (event.type === EVENT_ID.MAPPING) open.push({ path, isMapping: true });
      if (event.type === EVENT_ID.SEQUENCE) open.push({ path, length: 0 });
    }
  }
  return entries;
}

/** In a mapping, keys and values take turns; a key has no path of its own. */
function nextChild(parent, value) {
  if (parent.isDocument) return { path: "" };
  if (!parent.isMapping) return { path: `${parent.path}[${parent.length++}]` };
  const { key } = parent;
  parent.key = key ? null : (value ?? { text: "", start: 0, end: 0 });
  if (!key) return { path: null };
  const name = key.text.normalize();
  return { key, path: parent.path ? `${parent.path}.${name}` : name };
}

function scalar(text, event) {
  if (event.type !== EVENT_ID.SCALAR || event.valueEnd <= event.valueStart) return null;
  return { text: getScalarValue(text, event), start: event.valueStart, end: event.valueEnd };
}

function events(text) {
  try {
    return parseEvents(text, {});
  } catch {
    return []; // The faults are still listed, by their paths.
  }
}
