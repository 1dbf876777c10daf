// The table of each device's state and scores.

import { ACTIONS, colourOf, figure } from "./data.js";

// What sets the values of a user's parts apart from the other columns.
const VALUE = "value:";

const STATE_TITLES = {
  age: "true age",
  known_age: "known age",
  receiver_age: "capped age",
  device_age: "update's age",
  buffer_age: "buffer age",
  remaining: "left",
  packets: "of",
  queued: "queued",
  belief: "link belief",
};

function addCell(row, tag, text, span = 1) {
  const cell = row.appendChild(document.createElement(tag));
  cell.textContent = text;
  if (span > 1) cell.colSpan = span;
  return cell;
}

export function buildWhy(table, run) {
  const buffers = run.devices.some((device) => device.buffered);
  const capped = run.devices.some((device) => device.cap !== null);
  const hidden = { buffer_age: !buffers, receiver_age: !capped };
  const values = Object.keys(run.columns).filter((name) => name.startsWith(VALUE));
  const state = [...Object.keys(STATE_TITLES).filter((name) => name in run.columns && !hidden[name]), ...values];
  const [groups, titles] = [table.tHead.insertRow(), table.tHead.insertRow()];
  addCell(groups, "td", "");
  addCell(groups, "th", "state", state.length);
  addCell(groups, "th", "score", ACTIONS.length);
  for (const title of ["", ...state.map((name) => STATE_TITLES[name] ?? name.slice(VALUE.length)), ...ACTIONS, "outcome"]) {
    addCell(titles, "th", title);
  }
  run.devices.forEach((device, index) => {
    const row = table.tBodies[0].insertRow();
    const head = addCell(row, "th", device.name);
    head.title = device.about;
    head.style.borderLeftColor = colourOf(index);
    for (const name of [...state, ...ACTIONS.map((action) => `${action}_score`), "outcome"]) {
      addCell(row, "td", "").dataset.column = name;
    }
  });
}

function cellText(row, name) {
  if (name === "belief") return Number.isFinite(row.belief) ? `${Math.round(100 * row.belief)}%` : "–";
  if (name.endsWith("_score") || name.startsWith(VALUE)) return figure(row[name]);
  if ((name === "buffer_age" && !row.device.buffered) || (name === "queued" && !row.device.queue)) return "–";
  return row[name] === "none" ? "" : String(row[name]);
}

// What a slot's state does not show, such as duty cycles and links.
export function traitsOf(run) {
  const marked = run.devices.filter((device) => device.traits);
  const traits = marked.slice(0, 8).map((device) => `${device.name}: ${device.traits}.`);
  if (marked.length > traits.length) traits.push("Point at a name for the rest.");
  return traits.join(" ");
}

export function fillWhy(table, rows) {
  for (const row of rows) {
    const line = table.tBodies[0].rows[row.index];
    line.classList.toggle("sending", row.action !== "idle");
    line.dataset.action = row.action;
    for (const cell of line.querySelectorAll("td")) {
      const name = cell.dataset.column;
      cell.textContent = cellText(row, name);
      cell.classList.toggle("taken", name === `${row.action}_score`);
    }
  }
}
