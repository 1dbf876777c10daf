"""The best joint action in one state, by one step of lookahead on solved values.

Values for true age rest on tight caps, and are followed in a *tidy* state. There an update that
has reached the device age cap counts as dropped, so no delivery is ever older than the tables can
tell. Equal devices stand in the order of their states, so the policy cannot favour one of them.
"""

from typing import NamedTuple

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import kernel, outlined_kernel
from aoisim.model.codes import AT_WILL, CONTINUE, IDLE
from aoisim.model.law import after, outcome_count, representative, restart_dominates
from aoisim.model.state import STATE_FIELDS, Shape, State, cell_of, set_state, shape_at, state_at
from aoisim.solvers.certificate import TIE
from aoisim.solvers.joint.lookahead import JointValues
from aoisim.solvers.joint.space import DEVICE, Numbering, Terms, row_of
from aoisim.solvers.tables.chain import chain_of


class Lookahead(NamedTuple):
    """Solved values, and room for one state's work."""

    values: Array
    numbers: Array
    """Each cell's number in its device's chain. A device's cells begin at its offset."""
    offsets: Array
    numbering: Numbering
    terms: Terms
    prices: Array
    tie_margin: float
    shapes: Array
    tidies: bool
    drops_at: Array
    """For each device, the device age at which its update counts as dropped."""
    previous: Array
    """For each device, the last equal one before it, or -1."""
    turns: Array
    """Of equal devices in one state, the one that has had fewer turns stands first."""
    state: Array
    order: Array
    """Which device stands in each device's place."""
    steps: Array
    """The next state number for each place, action and outcome, or -1 if the action is barred."""
    local: Array
    expected: Array


def lookahead_on(values: JointValues, tidies: bool) -> Lookahead:
    """What the kernels of one thread work from."""
    space, fleet = values.space, values.space.fleet
    shapes = list(dict.fromkeys(chain.shape for chain in space.chains))
    starts = np.cumsum([0, *(shape.size for shape in shapes)])
    own, true = Shape(*fleet.shapes), Shape(*fleet.origin.shapes)
    cut = (own.device_cap < np.minimum(true.device_cap, own.receiver_cap)) & (own.source == AT_WILL)
    groups = space.group_of.tolist()
    return Lookahead(
        values=values.matrix,
        numbers=np.concatenate([chain_of(shape).index for shape in shapes]),
        offsets=starts[[shapes.index(chain.shape) for chain in space.chains]],
        numbering=space.numbering,
        terms=space.terms,
        prices=values.action_prices,
        tie_margin=values.tie_margin,
        shapes=fleet.kernel_shapes,
        tidies=tidies,
        drops_at=own.device_cap + ~cut,
        previous=np.array(
            [max((j for j in range(k) if groups[j] == g), default=-1) for k, g in enumerate(groups)]
        ),
        turns=np.zeros(fleet.size, np.int64),
        state=np.zeros((len(STATE_FIELDS), fleet.size), np.int64),
        order=np.arange(fleet.size),
        steps=np.zeros((fleet.size, 3, 4), np.int64),
        local=np.zeros(fleet.size, np.int64),
        expected=values.action_prices * 0,
    )


@kernel
def number_of(look: Lookahead, device: int, state: State) -> int:
    """A state's number in its device's chain, or -1 if no run reaches it."""
    return int(look.numbers[look.offsets[device] + cell_of(shape_at(look.shapes, device), state)])


@kernel
def sort_equals(previous: Array, turns: Array, numbers: Array, order: Array) -> None:
    """Sort the state numbers of equal devices, and set which device stands in each place."""
    for device in range(len(order)):
        number, at = numbers[device], device
        for _ in range(device):
            before = previous[at]
            if before < 0 or numbers[before] < number:
                break
            if numbers[before] == number and turns[order[before]] <= turns[device]:
                break
            numbers[at], order[at] = numbers[before], order[before]
            at = before
        numbers[at], order[at] = number, device


@kernel
def tidy(look: Lookahead) -> None:
    """Tidy each device's column of `look.state`, and set `look.order`."""
    for device in range(len(look.order)):
        shape, own = shape_at(look.shapes, device), state_at(look.state, device)
        if own.device_age >= look.drops_at[device]:
            own = State(own.buffer_age, 0, own.receiver_age, shape.longest)
        own = representative(shape, own)
        set_state(look.state, device, own)
        look.local[device] = number_of(look, device, own)
    sort_equals(look.previous, look.turns, look.local, look.order)


@kernel
def fill_steps(look: Lookahead) -> None:
    """Set `look.steps` from `look.state`."""
    for k in range(len(look.order)):
        shape, own = shape_at(look.shapes, k), state_at(look.state, look.order[k])
        for action in range(3):
            usable = action == IDLE or own.remaining <= shape.packets
            # A tidy state may stand for one whose update is stale, and only RESTART replaces that.
            usable &= not (look.tidies and action == CONTINUE and restart_dominates(shape, own))
            for outcome in range(outcome_count(shape)):
                number = number_of(look, k, after(shape, own, action, outcome))
                look.steps[k, action, outcome] = number if usable else -1


@kernel
def cheapest(look: Lookahead) -> int:
    """The first of the best joint actions for `look.steps`. `look.expected` gets their costs."""
    steps, local, expected = look.steps, look.local, look.expected
    (actions, first_term, outcomes, chances), (places, binomials) = look.terms, look.numbering
    devices, best = len(local), np.inf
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
                chances[term] * look.values[row_of(places, binomials, local), local[devices - 1]]
            )
        expected[action] = total + look.prices[action]
        best = min(best, expected[action])
    action = 0
    while expected[action] > best + TIE * abs(best) + look.tie_margin:
        action += 1
    return action


@outlined_kernel
def _tidy_all(look: Lookahead, states: Array, orders: Array) -> None:
    for row in range(len(states)):
        for device in range(len(look.order)):
            set_state(look.state, device, state_at(states[row], device))
        tidy(look)
        for k in range(len(look.order)):
            set_state(states[row], k, state_at(look.state, look.order[k]))
            orders[row, k] = look.order[k]


def tidied(look: Lookahead, states: Array) -> tuple[Array, Array]:
    """The tidy form of states[n, field, device], and the device in each of its columns."""
    states, orders = np.array(states, order="C"), np.empty(states[:, 0].shape, dtype=np.int64)
    _tidy_all(look, states, orders)
    return states, orders
