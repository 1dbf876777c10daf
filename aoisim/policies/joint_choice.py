"""The optimal policy's choice in one slot, as a kernel."""

from typing import Any

import numpy as np

from aoisim.model.clocks import read_states, shape_at
from aoisim.model.codes import IDLE, REMAINING
from aoisim.model.law import after, cell_of, outcome_count, state_at
from aoisim.model.streams import uniform
from aoisim.solvers.chain import chain_of
from aoisim.solvers.joint import DEVICE, row_of
from aoisim.solvers.lookahead import TIE, JointValues
from aoisim.support.arrays import Array
from aoisim.support.jit import kernel


def joint_plan(values: JointValues, mixture: Array, stream: int) -> tuple[Any, ...]:
    """The plan of one run."""
    space = values.space
    shapes = list(dict.fromkeys(chain.shape for chain in space.chains))
    starts = np.cumsum([0, *(shape.size for shape in shapes)])
    offsets = starts[[shapes.index(chain.shape) for chain in space.chains]]
    lookup = (
        np.concatenate([chain_of(shape).index for shape in shapes]),
        offsets,
        *space.numbering,
    )
    size = space.fleet.size
    scratch = (np.zeros((size, 3, 4), np.int64), np.zeros(size, np.int64), values.action_prices * 0)
    priced = (*space.terms, values.action_prices, values.tie_margin)
    tables = (values.matrix, lookup, priced, scratch, mixture, stream)
    return tables, space.fleet.shapes, np.zeros((4, size), np.int64)


@kernel
def _cheapest(plan: tuple[Any, ...], shapes: Array, state: Array) -> int:
    matrix, (index, offsets, places, binomials), terms, (steps, local, expected), _, _ = plan
    actions, first_term, outcomes, chances, prices, margin = terms
    devices, best = len(offsets), np.inf
    for k in range(devices):
        shape, own = shape_at(shapes, k), state_at(state, k)
        for action in range(3):
            for outcome in range(outcome_count(shape)):
                number = index[offsets[k] + cell_of(shape, after(shape, own, action, outcome))]
                usable = action == IDLE or state[REMAINING, k] <= shape.packets
                steps[k, action, outcome] = number if usable else -1
    for action in range(len(actions)):
        total = 0.0
        for term in range(first_term[action], first_term[action + 1]):
            least = 0
            for place in range(devices):
                k = places[place, DEVICE]
                local[place] = steps[k, actions[action, k], outcomes[term, k]]
                least = min(least, local[place])
            if least < 0:
                total = np.inf
                break
            total += chances[term] * matrix[row_of(places, binomials, local), local[devices - 1]]
        expected[action] = total + prices[action]
        best = min(best, expected[action])
    action = 0
    while expected[action] > best + TIE * abs(best) + margin:
        action += 1
    return action


@kernel
def _drawn(plan: tuple[Any, ...], shapes: Array, state: Array, slot: int) -> int:
    """An action by the linear program's chances, or -1 in a state that it does not use."""
    _, (index, offsets, places, binomials), _, (_, local, _), mixture, stream = plan
    for place in range(len(places)):
        k = places[place, DEVICE]
        local[place] = index[offsets[k] + cell_of(shape_at(shapes, k), state_at(state, k))]
        if local[place] < 0:
            return -1
    row = row_of(places, binomials, local) * places[-1, -1] + local[len(places) - 1]
    draw, chosen = uniform(stream, slot), -1
    for action in range(mixture.shape[1]):
        if mixture[row, action] > 0 and draw >= 0:
            draw, chosen = draw - mixture[row, action], action
    return chosen


@kernel
def best_joint_action(
    plan: tuple[Any, ...], shapes: Array, clocks: Array, slot: int, picks: Array, scores: Array
) -> int:
    tables, own_shapes, state = plan
    read_states(own_shapes, clocks, slot, state)
    actions, mixture = tables[2][0], tables[4]
    action = _drawn(tables, own_shapes, state, slot) if len(mixture) else -1
    if action < 0:
        action = _cheapest(tables, own_shapes, state)
    for device in range(scores.shape[1]):
        scores[IDLE, device] = 0.0
    count = 0
    for device in range(actions.shape[1]):
        if actions[action, device] != IDLE:
            picks[0, count], picks[1, count] = device, actions[action, device]
            count += 1
    return count
