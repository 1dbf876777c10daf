// The transition law of models/paper/law.py. A device's state is kept twice: under its caps, as policies
// see it and costs count it, and with no caps, which gives the true age.

import { ACTIONS } from "./words.js";

export const [IDLE, CONTINUE, RESTART] = ACTIONS.keys();

export function hasBuffer(device) {
  return device.source === "arrivals" || device.source === "periodic";
}

export function isGenerating(device, state) {
  return state.left > device.packets;
}

export function isSampleDue({ sample_every: every, sample_offset: offset }, slot) {
  return every !== null && slot >= offset && (slot - offset) % every === 0;
}

export function nextState(device, state, action, arrived, through) {
  const { source, packets, longest, buffer_cap: bufferCap, device_cap: heldCap, receiver_cap: ageCap } = device;
  const offered = arrived ? 0 : state.buffer;
  const buffer = Math.min(offered + 1, bufferCap);
  const age = Math.min(state.age + 1, ageCap);
  let { held, left } = state;
  if (left > packets) return { buffer, held: Math.min(held + 1, heldCap), age, left: left - 1 };
  if (action === RESTART) {
    if (source === "generation" || (source === "at will" && !through)) return { buffer, held: 0, age, left: longest };
    held = Math.min(offered, heldCap);
    left = packets;
  }
  if (action !== IDLE && through) left -= 1;
  if (left > 0) return { buffer, held: Math.min(held + 1, heldCap), age, left };
  return { buffer, held: hasBuffer(device) ? Math.min(offered + 1, heldCap) : 0, age: Math.min(held + 1, ageCap), left: longest };
}

export function nextTrueState(device, ...rest) {
  const caps = { buffer_cap: hasBuffer(device) ? Infinity : 0, device_cap: Infinity, receiver_cap: Infinity };
  return nextState({ ...device, ...caps }, ...rest);
}

// From the true states before and after a slot. An update is a delivery only if it is news.
export function outcomeOf(device, truth, after, action, through) {
  if (action === IDLE) return "none";
  if (action === RESTART && device.source === "generation") return "sampled";
  if (!through) return "lost";
  if ((action === RESTART ? device.packets : truth.left) > 1) return "received";
  return after.age > truth.age ? "stale" : "delivered";
}

export function costOf({ costs, weight }, age) {
  return costs ? costs[Math.min(age, costs.length - 1)] : weight * age;
}

// The state in a row of a trace's columns.
export function recordedState(columns, row) {
  return { buffer: columns.buffer_age[row], held: columns.device_age[row], age: columns.receiver_age[row], left: columns.remaining[row] };
}

export function isSameState(a, b) {
  return a.age === b.age && a.held === b.held && a.left === b.left && a.buffer === b.buffer;
}
