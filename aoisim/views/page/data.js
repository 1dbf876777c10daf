// The traces in the page. Each column has an entry for every slot and device, slot by slot.

export const ACTIONS = ["idle", "continue", "restart"];
export const OUTCOMES = ["none", "sampled", "lost", "received", "delivered", "duplicate"];

// Six of Okabe and Ito's colours and a dark violet, which stay apart for colour-blind readers.
const PALETTE = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#6f4e9c"];

export function colourOf(device) {
  return PALETTE[device % PALETTE.length];
}

export function shortened(text, most) {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
}

export function figure(value) {
  if (Number.isNaN(value)) return "–";
  if (!Number.isFinite(value)) return "∞";
  const rounded = Number(value.toPrecision(4));
  return Math.abs(rounded) >= 1e7 ? rounded.toExponential(2) : String(rounded);
}

async function inflate({ type, base64 }) {
  const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  return type === "f" ? new Float64Array(buffer) : new Int32Array(buffer);
}

export async function loadData() {
  const data = JSON.parse(document.getElementById("data").textContent);
  for (const run of data.runs) {
    for (const [name, packed] of Object.entries(run.columns)) {
      run.columns[name] = await inflate(packed);
    }
  }
  return data;
}

// Every device's row in the slot at an offset from the first.
export function rowsAt(run, offset) {
  return run.devices.map((device, index) => {
    const row = { index, device };
    for (const [name, column] of Object.entries(run.columns)) {
      row[name] = column[offset * run.devices.length + index];
    }
    const generating = device.source === "generation" && row.remaining > (row.packets ?? device.packets);
    return { packets: device.packets, ...row, generating, action: ACTIONS[row.action], outcome: OUTCOMES[row.outcome] };
  });
}

// The age in the slot after a delivery. A queue can deliver an update that is no news.
export function ageAfter(row, slot) {
  return Math.min(row.age + 1, slot + 1 - row.generated);
}

const EVENTS = {
  delivery: ["outcome", OUTCOMES.indexOf("delivered")],
  loss: ["outcome", OUTCOMES.indexOf("lost")],
  restart: ["action", ACTIONS.indexOf("restart")],
};

// The offset of the nearest slot in a direction with such an event in any run, or null.
export function findEvent(data, kind, from, direction) {
  const [name, code] = EVENTS[kind];
  for (let offset = from + direction; offset >= 0 && offset < data.slots; offset += direction) {
    const happens = ({ columns, devices }) =>
      columns[name].subarray(offset * devices.length, (offset + 1) * devices.length).includes(code);
    if (data.runs.some(happens)) return offset;
  }
  return null;
}
