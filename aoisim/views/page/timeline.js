// Age sawtooths above channel lanes, on one time axis.

import { ACTIONS, OUTCOMES, colourOf, shortened } from "./data.js";

const LEFT = 150;
const RIGHT = 14;
const LANE = 30;
const AXIS = 26;
const MOST_PANELS = 6;
const MOST_LANES = 16;
const MARKS = { [OUTCOMES.indexOf("lost")]: "✕", [OUTCOMES.indexOf("delivered")]: "●" };

export function offsetAt(canvas, pointerX, view) {
  const share = (pointerX - canvas.getBoundingClientRect().left - LEFT) / (canvas.clientWidth - LEFT - RIGHT);
  return view.start + Math.min(Math.max(Math.floor(share * view.width), 0), view.width - 1);
}

export function lanesOf(run) {
  if (run.channels <= MOST_LANES) return [...Array(run.channels).keys()];
  return [...new Set(run.columns.channel)].filter((channel) => channel >= 0).sort((a, b) => a - b);
}

export function highestAge(runs, view) {
  let highest = 1;
  for (const { columns, devices } of runs) {
    const stop = (view.start + view.width) * devices.length;
    for (let at = view.start * devices.length; at < stop; at += 1) highest = Math.max(highest, columns.age[at]);
  }
  return highest;
}

function write(pen, text, x, y, align, colour = "#111") {
  Object.assign(pen, { textAlign: align, fillStyle: colour });
  pen.fillText(text, x, y);
}

function drawSawtooth(pen, run, device, frame, y) {
  const [{ view, x, step }, count] = [frame, run.devices.length];
  // Where slots are narrower than a pixel, each pixel shows its lowest and highest age.
  const stride = Math.max(1, Math.floor(2 / step));
  pen.beginPath();
  for (let offset = view.start; offset < view.start + view.width; offset += stride) {
    let [low, high] = [Infinity, 0];
    const stop = Math.min(offset + stride, view.start + view.width);
    for (let at = offset; at < stop; at += 1) {
      low = Math.min(low, run.columns.age[at * count + device]);
      high = Math.max(high, run.columns.age[at * count + device]);
    }
    pen.lineTo(x(offset), y(low));
    pen.lineTo(x(stop), y(high));
  }
  pen.stroke();
}

function drawPanel(pen, run, devices, frame, top, height) {
  const { view, x, step, highest } = frame;
  const y = (age) => top + height - 6 - (age / highest) * (height - 18);
  const [alone, count] = [devices.length === 1, run.devices.length];
  pen.fillStyle = "#ccc";
  pen.fillRect(LEFT, y(0), view.width * step, 1);
  write(pen, highest, LEFT - 6, y(highest), "right", "#555");
  write(pen, 0, LEFT - 6, y(0) - 4, "right", "#555");
  write(pen, alone ? shortened(`${devices[0]} ${run.devices[devices[0]].name}`, 15) : "true age", 0, top + height / 2, "left");
  const caps = new Set(devices.map((device) => run.devices[device].cap));
  for (const cap of caps.size === 1 ? [...caps].filter((each) => each !== null && each < highest) : []) {
    pen.fillStyle = "#999";
    for (let dash = LEFT; dash < x(view.start + view.width); dash += 10) pen.fillRect(dash, y(cap), 5, 1);
    write(pen, "cap", LEFT + 4, y(cap) - 8, "left", "#555");
  }
  const stressed = (device) => alone || run.columns.channel[view.offset * count + device] >= 0;
  for (const device of [...devices].sort((a, b) => stressed(a) - stressed(b))) {
    pen.strokeStyle = stressed(device) ? colourOf(device) : "#bbb";
    pen.lineWidth = stressed(device) && step > 1 ? 3 : 1;
    drawSawtooth(pen, run, device, frame, y);
  }
  for (let offset = view.start; alone && step >= 6 && offset < view.start + view.width; offset += 1) {
    if (run.columns.arrival[offset * count + devices[0]]) write(pen, "◆", x(offset + 0.5), y(0) - 6, "center");
  }
}

function drawLanes(pen, run, lanes, frame, top) {
  const [{ view, x, step }, count] = [frame, run.devices.length];
  const height = lanes.length > MOST_LANES ? (LANE * MOST_LANES) / lanes.length : LANE;
  const laneOf = new Map(lanes.map((channel, lane) => [channel, top + lane * height]));
  for (const [channel, y] of laneOf) {
    if (height >= 14) write(pen, `channel ${channel}`, 0, y + height / 2, "left");
  }
  pen.font = "bold 12px system-ui, sans-serif";
  for (let offset = view.start; offset < view.start + view.width; offset += Math.ceil(1 / step)) {
    const sharers = new Map();
    for (let device = 0; device < count; device += 1) {
      const channel = run.columns.channel[offset * count + device];
      if (laneOf.has(channel)) sharers.set(channel, [...(sharers.get(channel) ?? []), device]);
    }
    for (const [channel, devices] of sharers) {
      const [y, stripe] = [laneOf.get(channel), Math.max(height - 2, 1) / devices.length];
      devices.forEach((device, place) => {
        Object.assign(pen, { fillStyle: colourOf(device), globalAlpha: 0.55 });
        pen.fillRect(x(offset), y + 1 + place * stripe, step > 4 ? step - 1 : Math.max(step, 1), stripe);
      });
      pen.globalAlpha = 1;
      if (step < 10 || height < LANE) continue;
      const outcomes = devices.map((device) => run.columns.outcome[offset * count + device]);
      const restarts = ACTIONS[run.columns.action[offset * count + devices[0]]] === "restart";
      write(pen, devices.length > 1 ? "+" : devices[0], x(offset + 0.5), y + 11, "center");
      write(pen, MARKS[Math.max(...outcomes)] ?? "", x(offset + 0.5), y + 23, "center");
      if (restarts) write(pen, "▼", x(offset), y + 1, "center");
    }
  }
}

function drawChanges(pen, run, frame, first, bottom) {
  const { view, x } = frame;
  const offsets = Object.keys(run.changes).map((slot) => slot - first);
  const shown = offsets.filter((offset) => offset >= view.start && offset < view.start + view.width);
  for (const offset of shown) {
    pen.fillStyle = "#b34700";
    for (let dash = 0; dash < bottom; dash += 8) pen.fillRect(x(offset) - 1, dash, 2, 4);
    if (shown.length <= 4) write(pen, "change", x(offset) + 4, 8, "left", "#b34700");
  }
}

function drawAxis(pen, frame, first, y) {
  const { view, x, step } = frame;
  const rough = Math.max(1, (40 + 9 * String(first + view.start + view.width).length) / step);
  const power = 10 ** Math.floor(Math.log10(rough));
  const every = [1, 2, 5, 10].map((factor) => factor * power).find((size) => size >= rough);
  write(pen, "slot", 0, y + 14, "left", "#555");
  for (let slot = Math.ceil((first + view.start) / every) * every; slot < first + view.start + view.width; slot += every) {
    write(pen, slot, x(slot - first + 0.5), y + 14, "center", "#555");
    pen.fillRect(x(slot - first + 0.5), y, 1, 4);
  }
}

export function drawTimeline(canvas, run, lanes, view, first, highest) {
  const devices = [...run.devices.keys()];
  const panels = devices.length > MOST_PANELS ? [devices] : devices.map((device) => [device]);
  const panelHeight = Math.max(200 / panels.length, 64);
  const lanesTop = panels.length * panelHeight + 8;
  const axisTop = lanesTop + Math.min(lanes.length, MOST_LANES) * LANE;
  const [width, scale] = [canvas.clientWidth, window.devicePixelRatio];
  Object.assign(canvas, { width: width * scale, height: (axisTop + AXIS) * scale });
  const pen = canvas.getContext("2d");
  pen.scale(scale, scale);
  Object.assign(pen, { font: "15px system-ui, sans-serif", textBaseline: "middle", lineJoin: "bevel" });
  const step = Math.max(width - LEFT - RIGHT, 1) / view.width;
  const frame = { view, step, highest, x: (offset) => LEFT + (offset - view.start) * step };
  pen.fillStyle = "#fbf3a0";
  pen.fillRect(frame.x(view.offset), 0, step, axisTop);
  panels.forEach((group, panel) => drawPanel(pen, run, group, frame, panel * panelHeight, panelHeight));
  drawAxis(pen, frame, first, axisTop);
  drawChanges(pen, run, frame, first, axisTop);
  drawLanes(pen, run, lanes, frame, lanesTop);
  Object.assign(pen, { strokeStyle: "#111", lineWidth: 1 });
  pen.strokeRect(frame.x(view.offset), 0.5, step, axisTop);
}
