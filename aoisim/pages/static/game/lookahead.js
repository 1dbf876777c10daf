// The exact worth of each decision: one step of lookahead on the optimal policy's values.

import { IDLE, isGenerating, nextState } from "../common/law.js";

function stateNumber({ tops, strides, numbers }, device, { buffer, held, age, left }) {
  const cell = (fields) => fields.reduce((sum, value, field) => sum + Math.min(value, tops[field]) * strides[field], -strides[3]);
  const number = numbers[cell([buffer, held, age, left])];
  // Cut to the tables' caps, a state may be one that no run reaches. Its update then counts as dropped.
  return number >= 0 ? number : numbers[cell([buffer, buffer, age, device.packets])];
}

// Equal devices share their rows, as in solvers/joint/space.py.
function jointValue({ places, binomials, values, width }, numbers) {
  const local = places.map(([device]) => numbers[device]);
  let row = 0;
  for (let place = 1; place < places.length - 1; place += 1) {
    for (let at = place; places[at][1] > 0 && local[at - 1] > local[at]; at -= 1) [local[at - 1], local[at]] = [local[at], local[at - 1]];
  }
  places.slice(0, -1).forEach(([, rank, stride], place) => (row += stride * binomials[rank][local[place]]));
  return Math.min(...local) < 0 ? Infinity : values[row * width + local.at(-1)];
}

// Each state number that a device's action can lead to, with its chance.
function successors(table, device, state, action) {
  const both = (chance) => [[true, chance], [false, 1 - chance]].filter(([, own]) => own > 0);
  return both(device.arrival_rate ?? 0).flatMap(([arrived, rate]) =>
    both(action === IDLE ? 0 : device.reliability).map(([through, chance]) => [
      stateNumber(table, device, nextState(device, state, action, arrived, through)),
      rate * chance,
    ]),
  );
}

// Every joint action that can be taken, with the cost that is to be expected after it.
export function exactOptions({ devices, advice }, states) {
  const expected = (actions, numbers) => {
    const index = numbers.length;
    if (index === devices.length) return jointValue(advice, numbers);
    const steps = successors(advice.devices[index], devices[index], states[index], actions[index]);
    return steps.reduce((sum, [number, chance]) => sum + chance * expected(actions, [...numbers, number]), 0);
  };
  return advice.actions
    .map((actions, place) => ({ actions, price: advice.prices[place] }))
    .filter(({ actions }) => actions.every((action, index) => action === IDLE || !isGenerating(devices[index], states[index])))
    .map(({ actions, price }) => ({ actions, cost: price + expected(actions, []) }));
}
