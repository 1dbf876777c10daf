// One plain sentence on a slot.

import { figure } from "./words.js";

const MOST_SENDERS = 2;

// The age in the slot after a delivery.
export function ageAfter(row) {
  return row.held + 1;
}

// How far a device's better action beats idling.
export function margin(row) {
  const scores = [row.continue_score, row.restart_score].filter((score) => !Number.isNaN(score));
  return Math.max(...scores) - row.idle_score;
}

// A reason is given only where the scores bear it out.
function reason(run, row, rows) {
  if (run.decider?.startsWith("round-robin")) return "has its turn and ";
  if (run.decider?.startsWith("randomized")) return "is drawn at random and ";
  const score = row[`${row.action}_score`];
  const beaten = rows.some((other) => other.action === "idle" && margin(other) > margin(row) * 1.000001);
  if (run.filtered || beaten || !(score >= row.idle_score)) return "";
  return `has ${run.channels > 1 ? "a top" : "the top"} score (${figure(score)}) and `;
}

function deed(row) {
  const { packets } = row;
  if (row.outcome === "sampled") return "begins to generate a new update";
  if (row.outcome === "none") return "drops its update, and has no other";
  if (row.action === "restart" && row.held === row.age) return "starts again on the update that the destination has";
  if (Number.isNaN(row.remaining)) return row.action === "restart" ? "starts a fresh update" : "sends a packet";
  const sent = packets - row.remaining;
  if (row.action === "continue") return `sends packet ${sent + 1} of ${packets}`;
  if (row.device.queue) return "starts on the next update in its queue";
  if (sent === 0 || row.device.varies) return "starts a fresh update";
  return `drops an update with ${sent} of ${packets} packets sent to start a fresh one`;
}

function result(row, rows) {
  const shared = rows.some((other) => other !== row && other.channel === row.channel);
  if (row.outcome === "lost") return `, but the packet is lost${shared ? " on a shared channel" : ""}`;
  if (row.outcome === "received") return ", and the packet arrives";
  if (row.outcome === "duplicate") return ", but the destination has it already";
  if (row.outcome === "stale") return ", which arrives stale and leaves its age to climb";
  if (row.outcome !== "delivered") return "";
  return `, which delivers the update and takes its age from ${row.age} to ${ageAfter(row)}`;
}

function silence(run, rows) {
  if (run.filtered) return "None of the devices shown sends";
  if (rows.length === run.size && rows.every((row) => row.generating)) {
    return "Nobody sends, because every device is still generating an update";
  }
  const held = rows.some((row) => row.device.duty_cycle !== null && margin(row) < 0);
  return held ? "Nobody sends, which saves channel slots under the duty cycle" : "Nobody sends";
}

// Pinned devices come first.
export function sentenceOn(run, rows, slot, pins = []) {
  const senders = rows.filter((row) => row.action !== "idle").sort((a, b) => pins.includes(b.index) - pins.includes(a.index));
  const parts = senders
    .slice(0, MOST_SENDERS)
    .map((row) => `${row.device.name} ${reason(run, row, rows)}${deed(row)}${result(row, rows)}`);
  const more = senders.length - parts.length;
  if (more > 0) parts.push(`${more} more ${more > 1 ? "send" : "sends"}`);
  if (parts.length === 0) parts.push(silence(run, rows));
  const arrivals = rows.filter((row) => row.arrival);
  // A page has the arrivals of only a few devices of a large fleet.
  if (arrivals.length > 0 && (rows.length === run.size || run.filtered)) {
    const where = arrivals.length > 1 ? `${arrivals.length} buffers` : `the buffer of ${arrivals[0].device.name}`;
    parts.push(`a new update reaches ${where}`);
  }
  return `${slot in run.changes ? `${run.changes[slot]} ` : ""}${parts.join("; ")}.`;
}
