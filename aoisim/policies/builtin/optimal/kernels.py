"""The optimal policy's choice in one slot, as a kernel."""

from typing import NamedTuple

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import kernel
from aoisim.model.clocks import read_states
from aoisim.model.codes import IDLE
from aoisim.model.law import after, outcome_count
from aoisim.model.state import REMAINING, STATE_FIELDS, cell_of, shape_at, state_at
from aoisim.model.streams import uniform
from aoisim.solvers.joint.lookahead import TIE, JointValues
from aoisim.solvers.joint.space import DEVICE, Numbering, Terms, row_of
from aoisim.solvers.tables.chain import chain_of


class JointPlan(NamedTuple):
    """What one run works from."""

    values: Array
    numbers: Array
    """Each cell's number in its device's chain. A device's cells begin at its offset."""
    offsets: Array
    numbering: Numbering
    terms: Terms
    prices: Array
    tie_margin: float
    mixture: Array
    stream: int
    shapes: Array
    # Room for one slot's work.
    state: Array
    steps: Array
    local: Array
    expected: Array


def joint_plan(values: JointValues, mixture: Array, stream: int) -> JointPlan:
    """The plan of one run."""
    space, size = values.space, values.space.fleet.size
    shapes = list(dict.fromkeys(chain.shape for chain in space.chains))
    starts = np.cumsum([0, *(shape.size for shape in shapes)])
    return JointPlan(
        values=values.matrix,
        numbers=np.concatenate([chain_of(shape).index for shape in shapes]),
        offsets=starts[[shapes.index(chain.shape) for chain in space.chains]],
        numbering=space.numbering,
        terms=space.terms,
        prices=values.action_prices,
        tie_margin=values.tie_margin,
        mixture=mixture,
        stream=stream,
        shapes=space.fleet.shapes,
        state=np.zeros((len(STATE_FIELDS), size), np.int64),
        steps=np.zeros((size, 3, 4), np.int64),
        local=np.zeros(size, np.int64),
        expected=values.action_prices * 0,
    )


@kernel
def _cheapest(plan: JointPlan) -> int:
    shapes, state, index, offsets = plan.shapes, plan.state, plan.numbers, plan.offsets
    steps, local, expected = plan.steps, plan.local, plan.expected
    (actions, first_term, outcomes, chances), (places, binomials) = plan.terms, plan.numbering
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
            total += (
                chances[term] * plan.values[row_of(places, binomials, local), local[devices - 1]]
            )
        expected[action] = total + plan.prices[action]
        best = min(best, expected[action])
    action = 0
    while expected[action] > best + TIE * abs(best) + plan.tie_margin:
        action += 1
    return action


@kernel
def _drawn(plan: JointPlan, slot: int) -> int:
    """An action by the linear program's chances, or -1 in a state that it does not use."""
    shapes, state, index, offsets = plan.shapes, plan.state, plan.numbers, plan.offsets
    (places, binomials), local, mixture = plan.numbering, plan.local, plan.mixture
    for place in range(len(places)):
        k = places[place, DEVICE]
        local[place] = index[offsets[k] + cell_of(shape_at(shapes, k), state_at(state, k))]
        if local[place] < 0:
            return -1
    row = row_of(places, binomials, local) * places[-1, -1] + local[len(places) - 1]
    draw, chosen = uniform(plan.stream, slot), -1
    for action in range(mixture.shape[1]):
        if mixture[row, action] > 0 and draw >= 0:
            draw, chosen = draw - mixture[row, action], action
    return chosen


@kernel
def best_joint_action(
    plan: JointPlan, shapes: Array, clocks: Array, slot: int, picks: Array, scores: Array
) -> int:
    read_states(plan.shapes, clocks, slot, plan.state)
    actions = plan.terms.actions
    action = _drawn(plan, slot) if len(plan.mixture) else -1
    if action < 0:
        action = _cheapest(plan)
    for device in range(scores.shape[1]):
        scores[IDLE, device] = 0.0
    count = 0
    for device in range(actions.shape[1]):
        if actions[action, device] != IDLE:
            picks[0, count], picks[1, count] = device, actions[action, device]
            count += 1
    return count
