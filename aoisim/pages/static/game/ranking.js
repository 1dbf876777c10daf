// A policy that ranks devices by tabulated scores, and the worth of a decision by simulating it.

import { clamp } from "../common/elements.js";
import { CONTINUE, IDLE, RESTART, costOf, isGenerating, isSameState, isSampleDue, nextState } from "../common/law.js";

// The steps of one device that a decision's estimate may take, and the least and most futures.
const [WORK, FEWEST_FUTURES, MOST_FUTURES] = [150_000, 30, 600];

// For each value up to an axis's end, the place of the nearest one on it.
function nearestOn(axis) {
  let place = 0;
  return Int32Array.from({ length: axis.at(-1) + 1 }, (_, value) => {
    if (place + 1 < axis.length && axis[place + 1] - value < value - axis[place]) place += 1;
    return place;
  });
}

function cellOf(table, state) {
  table.nearest ??= table.axes.map(nearestOn);
  const { axes, nearest } = table;
  const place = (field, value) => nearest[field][Math.min(value, nearest[field].length - 1)];
  const plane = place(0, state.buffer) * axes[1].length + place(1, state.held);
  return (plane * axes[2].length + place(2, state.age)) * axes[3].length + place(3, state.left);
}

// Each device's scores for going on and for restarting; -Infinity where that is ruled out.
export function scoresIn({ devices, advice }, { states, used }, turn) {
  return devices.map((device, index) => {
    const table = advice.tables[advice.table_of[index]];
    const state = states[index];
    const overspent = advice.keeps_duty && state.left === device.packets && used[index] > (device.duty_cycle ?? 1) * turn;
    if (overspent || isGenerating(device, state)) return [-Infinity, -Infinity];
    const cell = cellOf(table, state);
    return [table.continue[cell], table.restart[cell]];
  });
}

// Whether the tables hold these very states, and not only some near them.
export function holdsStates({ advice }, states) {
  const holds = ({ axes }, values) => values.every((value, field) => value > axes[field].at(-1) || axes[field].includes(value));
  return states.every(({ buffer, held, age, left }, index) => holds(advice.tables[advice.table_of[index]], [buffer, held, age, left]));
}

export function rankedActions(scores, channels) {
  const actions = scores.map(() => IDLE);
  for (let channel = 0; channel < channels; channel += 1) {
    let best = -1;
    let top = -Infinity;
    for (let index = 0; index < scores.length; index += 1) {
      const score = Math.max(scores[index][0], scores[index][1]);
      if (actions[index] !== IDLE || !(score > top)) continue;
      best = index;
      top = score;
    }
    if (best >= 0) actions[best] = top > scores[best][0] ? RESTART : CONTINUE;
  }
  return actions;
}

// How much more one decision costs than another, if the policy goes on from both in the same future.
function costApart(game, position, decisions, { turn, slot }, draw) {
  const { devices, ahead } = game;
  const paths = decisions.map(() => ({ states: [...position.states], used: [...position.used] }));
  let apart = 0;
  for (let step = 0; step < ahead; step += 1) {
    const actions = step === 0 ? decisions : paths.map((path) => rankedActions(scoresIn(game, path, turn + step), game.channels));
    // Two schedules may stay out of step for ever, so the end fades out and favours neither.
    const weight = Math.min(1, 2 * (1 - step / ahead));
    let alike = true;
    devices.forEach((device, index) => {
      const arrived = draw() < (device.arrival_rate ?? 0) || isSampleDue(device, slot + step);
      const through = draw() < device.reliability;
      paths.forEach(({ states, used }, side) => {
        states[index] = nextState(device, states[index], actions[side][index], arrived, through);
        used[index] += actions[side][index] !== IDLE;
        apart += (side ? -weight : weight) * costOf(device, states[index].age);
      });
      const spentAlike = device.duty_cycle === null || paths[0].used[index] === paths[1].used[index];
      alike &&= spentAlike && isSameState(paths[0].states[index], paths[1].states[index]);
    });
    if (alike) break;
  }
  return apart;
}

// The mean over many futures, and the half-width of its 95% interval. The same slot gives the same.
export function estimatedExtra(game, position, decisions, when) {
  const futures = clamp(Math.round(WORK / (game.ahead * game.devices.length)), FEWEST_FUTURES, MOST_FUTURES);
  let bits = when.slot + 1;
  const draw = () => (bits = (Math.imul(bits, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  const costs = Array.from({ length: futures }, () => costApart(game, position, decisions, when, draw));
  const extra = costs.reduce((sum, cost) => sum + cost, 0) / futures;
  const variance = costs.reduce((sum, cost) => sum + (cost - extra) ** 2, 0) / (futures - 1);
  return { extra, error: 2 * Math.sqrt(variance / futures) };
}
