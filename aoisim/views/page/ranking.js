// A policy that ranks devices by tabulated scores, and the worth of a decision by simulating it.

import { clamp } from "./elements.js";
import { CONTINUE, IDLE, RESTART, costOf, isGenerating, isSameState, isSampleDue, nextState } from "./law.js";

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

// Each device's scores for going on and for restarting; -Infinity where that is ruled out.
export function scoresIn({ devices, advice }, { states, used }, turn) {
  return devices.map((device, index) => {
    const [table, state] = [advice.tables[advice.table_of[index]], states[index]];
    const overspent = advice.keeps_duty && state.left === device.packets && used[index] > (device.duty_cycle ?? 1) * turn;
    if (overspent || isGenerating(device, state)) return [-Infinity, -Infinity];
    table.nearest ??= table.axes.map(nearestOn);
    let cell = 0;
    [state.buffer, state.held, state.age, state.left].forEach((value, field) => {
      const nearest = table.nearest[field];
      cell = cell * table.axes[field].length + nearest[Math.min(value, nearest.length - 1)];
    });
    return [table.continue[cell], table.restart[cell]];
  });
}

// Whether the tables hold these very states, and not only some near them.
export function holdsStates({ advice }, states) {
  const holds = ({ axes }, values) => values.every((value, field) => value > axes[field].at(-1) || axes[field].includes(value));
  return states.every(({ buffer, held, age, left }, index) => holds(advice.tables[advice.table_of[index]], [buffer, held, age, left]));
}

export function rankedActions(scores, channels) {
  const [actions, best] = [scores.map(() => IDLE), scores.map(([going, restart]) => Math.max(going, restart))];
  for (let channel = 0; channel < channels; channel += 1) {
    const top = Math.max(...best);
    if (top === -Infinity) break;
    const index = best.indexOf(top);
    [actions[index], best[index]] = [scores[index][1] > scores[index][0] ? RESTART : CONTINUE, -Infinity];
  }
  return actions;
}

// How much more one decision costs than another, if the policy goes on from both in the same future.
function costApart(game, position, decisions, { turn, slot }, draw) {
  const { devices, ahead } = game;
  let [paths, apart] = [[position, position], 0];
  for (let step = 0; step < ahead; step += 1) {
    const luck = devices.map((each) => [draw() < (each.arrival_rate ?? 0) || isSampleDue(each, slot + step), draw() < each.reliability]);
    paths = paths.map((path, side) => {
      const actions = step === 0 ? decisions[side] : rankedActions(scoresIn(game, path, turn + step), game.channels);
      const states = devices.map((device, index) => nextState(device, path.states[index], actions[index], luck[index][0], luck[index][1]));
      return { states, used: path.used.map((slots, index) => slots + (actions[index] !== IDLE)) };
    });
    const [own, other] = paths.map((path) => path.states);
    if (own.every((state, index) => isSameState(state, other[index])) && !game.advice.keeps_duty) break;
    // Two schedules may stay out of step for ever, so the end fades out and favours neither.
    const weight = Math.min(1, 2 * (1 - step / ahead));
    devices.forEach((device, index) => (apart += weight * (costOf(device, own[index].age) - costOf(device, other[index].age))));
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
