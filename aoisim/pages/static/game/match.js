// One game: the player's moves, on draws that are fixed beforehand.
//
// Turn t is the slot `first` + t. Draws and rivals have an entry for each turn and device.

import { IDLE, costOf, isGenerating, isSameState, nextState, nextTrueState, outcomeOf, recordedState } from "../common/law.js";

// The position after a turn, which also tells what happened in it.
export function played(devices, { states, truths, used }, wanted, draws, turn) {
  const actions = devices.map((device, index) => (isGenerating(device, states[index]) ? IDLE : wanted[index]));
  const slot = (index) => [actions[index], draws.arrives[turn * devices.length + index], draws.through[turn * devices.length + index]];
  const after = devices.map((device, index) => nextTrueState(device, truths[index], ...slot(index)));
  return {
    states: devices.map((device, index) => nextState(device, states[index], ...slot(index))),
    truths: after,
    used: used.map((slots, index) => slots + (actions[index] !== IDLE)),
    actions,
    arrivals: devices.map((_, index) => Boolean(slot(index)[1])),
    outcomes: devices.map((device, index) => outcomeOf(device, truths[index], after[index], actions[index], slot(index)[2])),
  };
}

export function recordedActions(rival, turn, count) {
  return [...rival.action.subarray(turn * count, (turn + 1) * count)];
}

export function isOnPath(rival, turn, states) {
  return states.every((state, index) => isSameState(state, recordedState(rival, turn * states.length + index)));
}

// Each contestant's ages and costs by turn and device, as far as the game has got.
export function standings({ game: { devices }, positions, rivals, turns }) {
  const reached = positions.slice(0, turns);
  const line = (name, read) => {
    const rows = reached.map((_, turn) => devices.map((device, index) => read(turn, index)));
    const mean = (value) => rows.flatMap((row) => row.map(value)).reduce((sum, each) => sum + each, 0) / rows.length;
    const [meanAge, cost] = [mean(([age]) => age) / devices.length, mean(([, capped], index) => costOf(devices[index], capped))];
    return { name, meanAge, cost, ages: rows.map((row) => row.map(([age]) => age)) };
  };
  const recorded = (rival) => (turn, index) => [rival.age, rival.receiver_age].map((ages) => ages[turn * devices.length + index]);
  return [
    line("You", (turn, index) => [reached[turn].truths[index].age, reached[turn].states[index].age]),
    ...rivals.map((rival) => line(rival.name, recorded(rival))),
  ];
}
