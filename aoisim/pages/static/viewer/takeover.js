// A game that starts from a slot of the replay, against the replay.

import { startBoard } from "../game/board.js";
import { byId, showHeading } from "../common/elements.js";
import { RESTART, hasBuffer, recordedState } from "../common/law.js";
import { isOnPath, played, recordedActions } from "../game/match.js";
import { ageAt, firstFrom } from "./run.js";
import { OUTCOMES } from "../common/words.js";

const RECORDED = ["action", "outcome", "held", "buffer_age", "device_age", "receiver_age", "remaining"];

// A run from one offset to another, as a rival. A page that can be played has every device's rows.
function rivalOf(run, start, stop) {
  const rows = [start, stop].map((offset) => firstFrom(run.columns.slot, offset));
  const columns = Object.fromEntries(RECORDED.map((name) => [name, run.columns[name].subarray(...rows)]));
  const age = Float64Array.from(columns.action, (_, row) => ageAt(run, row % run.size, start + Math.floor(row / run.size)));
  return { name: run.policy, age, ...columns };
}

// A trace shows an update's age only up to its cap, so the true ones come from playing the replay
// from its start. That also proves that the page's engine is the one that made it; else null.
function positionAt(devices, replay, draws, turn, until) {
  const states = devices.map((_, index) => recordedState(replay, index));
  let [position, found] = [{ states, truths: states.map((state) => ({ ...state })), used: devices.map(() => 0) }, null];
  for (let at = 0; at < until; at += 1) {
    const [actions, row] = [recordedActions(replay, at, devices.length), at * devices.length];
    if (!isOnPath(replay, at, position.states)) return null;
    position.truths.forEach((truth, index) => {
      truth.age = replay.age[row + index];
      if (actions[index] !== RESTART) truth.held = replay.held[row + index];
      else if (hasBuffer(devices[index]) && !draws.arrives[row + index]) truth.buffer = replay.held[row + index];
    });
    if (at === turn) found = { states: position.states, truths: position.truths, used: devices.map(() => 0) };
    position = played(devices, position, actions, draws, at);
    if (position.outcomes.some((outcome, index) => outcome !== OUTCOMES[replay.outcome[row + index]])) return null;
  }
  return found;
}

// Returns why it cannot be done, if so.
export function takeOver(page, run, { offset, stretch }, redraw) {
  const { game } = run;
  if (game.refusal) return game.refusal;
  const [turn, stop] = [offset - stretch.start, Math.min(offset + game.slots, stretch.stop)];
  const draws = game.draws[page.stretches.indexOf(stretch)];
  const position = positionAt(game.devices, rivalOf(run, stretch.start, stop), draws, turn, stop - stretch.start);
  if (!position) return "This run had parts or draws that a page does not know. Use Simulation.copy and Simulation.step in Python.";
  const others = page.runs.filter((other) => other !== run && page.alike && !other.game.refusal);
  const match = {
    game,
    draws: { through: draws.through.subarray(turn * run.size), arrives: draws.arrives.subarray(turn * run.size) },
    rivals: [run, ...others].map((each) => rivalOf(each, offset, stop)),
    first: page.first + offset,
    turns: stop - offset,
    positions: [position],
    slotSeconds: run.slot_seconds,
  };
  byId("replay").hidden = true;
  window.scrollTo(0, 0);
  showHeading(page, ["Your task", page.lesson?.task]);
  startBoard(match, () => {
    byId("replay").hidden = false;
    showHeading(page, ["Try this", page.lesson?.replay]);
    redraw();
  });
  return null;
}
