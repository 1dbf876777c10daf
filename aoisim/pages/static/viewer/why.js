// The table of each device's state and scores.

import { make, tableRow, titleRow } from "../common/elements.js";
import { margin } from "../common/sentence.js";
import { ACTIONS, figure } from "../common/words.js";

// What sets the values of a user's parts apart from the other columns.
const VALUE = "value:";
const MOST_ROWS = 120;

const STATE_TITLES = {
  known_age: "known age",
  receiver_age: "receiver age",
  device_age: "device age",
  buffer_age: "buffer age",
  remaining: "left",
  packets: "of",
  queued: "queued",
  belief: "link belief",
};

// Returns the table's columns. The scores come before the state, so that a phone shows them.
export function buildWhy(table, run) {
  const buffers = run.entries.some((entry) => entry.buffered);
  const capped = run.entries.some((entry) => entry.cap !== null);
  const hidden = { buffer_age: !buffers, receiver_age: !capped };
  const values = Object.keys(run.columns).filter((name) => name.startsWith(VALUE));
  const state = [...Object.keys(STATE_TITLES).filter((name) => name in run.columns && !hidden[name]), ...values];
  const span = (tag, colSpan, text = "") => make(tag, { colSpan }, text);
  table.tHead.append(
    make("tr", {}, span("td", 2), span("th", ACTIONS.length, "score"), span("td", 1), span("th", state.length, "state")),
    titleRow(["", "age", ...ACTIONS, "outcome", ...state.map((name) => STATE_TITLES[name] ?? name.slice(VALUE.length))]),
  );
  for (const cell of [table.tHead.rows[0].cells[2], table.tHead.rows[1].cells[2 + ACTIONS.length]]) cell.className = "outcome-title";
  return ["age", ...ACTIONS.map((action) => `${action}_score`), "outcome", ...state];
}

function cellText(row, name) {
  if (name.endsWith("_score") || name.startsWith(VALUE)) return figure(row[name]);
  const absent = (name === "buffer_age" && !row.device.buffered) || (name === "queued" && !row.device.queue);
  if (absent || Number.isNaN(row[name])) return "–";
  if (name === "belief") return `${Math.round(100 * row.belief)}%`;
  return row[name] === "none" ? "" : String(row[name]);
}

// What a slot's state does not show, such as duty cycles and links.
export function traitsOf(rows) {
  const marked = rows.map((row) => row.device).filter((device) => device.traits);
  const traits = marked.slice(0, 8).map((device) => `${device.name}: ${device.traits}.`);
  if (marked.length > traits.length) traits.push("Point at a name for the rest.");
  return traits.join(" ");
}

// A fleet's rows: the pinned devices, the senders, and then the others by their scores.
export function inRank(rows, pins) {
  const keysOf = (row) => [pins.includes(row.index), row.action !== "idle", Math.max(margin(row) || 0, -1e300), row.age];
  const keys = new Map(rows.map((row) => [row, keysOf(row)]));
  return rows.toSorted((a, b) => keys.get(b).reduce((found, key, place) => found || key - keys.get(a)[place], 0));
}

export function fillWhy(table, columns, rows, pins) {
  const lines = rows.slice(0, MOST_ROWS).map((row) => {
    const { name, about, colour } = row.device;
    const pin = make("button", { className: "plain", title: `${name}: ${about}`, value: row.index }, name);
    const line = tableRow(pin, colour, columns.map((column) => cellText(row, column)));
    line.cells[0].dataset.index = row.index;
    line.dataset.action = row.action;
    line.classList.toggle("sending", row.action !== "idle");
    line.classList.toggle("pinned", pins.includes(row.index));
    columns.forEach((column, place) => {
      line.cells[place + 1].dataset.column = column;
      line.cells[place + 1].classList.toggle("taken", column === `${row.action}_score`);
    });
    return line;
  });
  const more = rows.length - lines.length;
  if (more > 0) lines.push(make("tr", {}, make("td", { colSpan: columns.length + 1 }, `and ${more} more`)));
  table.tBodies[0].replaceChildren(...lines);
}
