"""From a state of the paper's devices to the steps that `choice.py` looks ahead on.

Values for true age rest on tight caps, and are followed in a *canonical* state. There an update
that has reached the device age cap counts as dropped, so no delivery is older than the tables can
tell. Equal devices stand in the order of their states, so the policy cannot favour one of them.
"""

from typing import NamedTuple

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import kernel, outlined_kernel
from aoisim.models.paper.chain import Chain
from aoisim.models.paper.codes import AT_WILL, CONTINUE, IDLE
from aoisim.models.paper.law import after, outcome_count, representative, restart_dominates
from aoisim.models.paper.state import (
    DEVICE_AGE,
    REMAINING,
    STATE_FIELDS,
    State,
    StateGrid,
    grid_at,
    point_of,
    points_of,
    set_state,
    state_at,
    states_of,
)
from aoisim.scenario.fleet import Fleet
from aoisim.solvers.joint.choice import Choice, choice_on, sort_equals
from aoisim.solvers.joint.fleet_space import FleetValues


class Lookahead(NamedTuple):
    """A choice, with what turns a state of the paper's grid into its steps."""

    choice: Choice
    numbers: Array
    """Each point's number in its device's chain. A device's points begin at its offset."""
    offsets: Array
    grids: Array
    drops_at: Array
    """For each device, the device age at which its update counts as dropped."""
    state: Array


def lookahead_on(values: FleetValues, is_canonical: bool) -> Lookahead:
    """What the kernels of one thread work from."""
    space, fleet = values.space, values.space.fleet
    chains = list(dict.fromkeys(space.chains))
    starts = np.cumsum([0, *(chain.grid.size for chain in chains)])
    return Lookahead(
        choice=choice_on(values, is_canonical),
        numbers=np.concatenate([chain.index for chain in chains]),
        offsets=starts[[chains.index(chain) for chain in space.chains]],
        grids=fleet.kernel_grids,
        drops_at=drop_ages(fleet),
        state=np.zeros((len(STATE_FIELDS), fleet.size), np.int64),
    )


def drop_ages(fleet: Fleet) -> Array:
    """For each device, the device age at which its update counts as dropped."""
    own, true = StateGrid(*fleet.grids), StateGrid(*fleet.origin.grids)
    cut = (own.device_cap < np.minimum(true.device_cap, own.receiver_cap)) & (own.source == AT_WILL)
    return np.asarray(own.device_cap + ~cut)


def canonical_numbers(chain: Chain, drops_at: int, points: Array) -> Array:
    """The state number of each point, once an update that is too old is dropped."""
    states = states_of(chain.grid, points)
    dropped = states[DEVICE_AGE] >= drops_at
    states[DEVICE_AGE, dropped], states[REMAINING, dropped] = 0, chain.grid.longest
    return np.asarray(chain.index[points_of(chain.grid, states)])


@kernel
def number_of(look: Lookahead, device: int, state: State) -> int:
    """A state's number in its device's chain, or -1 if no run reaches it."""
    return int(look.numbers[look.offsets[device] + point_of(grid_at(look.grids, device), state)])


@kernel
def canonicalise(look: Lookahead) -> None:
    """Canonicalise each device's column of `look.state`, and set `look.choice.order`."""
    for device in range(len(look.choice.order)):
        grid, own = grid_at(look.grids, device), state_at(look.state, device)
        if own.device_age >= look.drops_at[device]:
            own = State(own.buffer_age, 0, own.receiver_age, grid.longest)
        own = representative(grid, own)
        set_state(look.state, device, own)
        look.choice.local[device] = number_of(look, device, own)
    sort_equals(look.choice.previous, look.choice.turns, look.choice.local, look.choice.order)


@kernel
def fill_steps(look: Lookahead) -> None:
    """Set `look.choice.steps` from `look.state`."""
    for k in range(len(look.choice.order)):
        grid, own = grid_at(look.grids, k), state_at(look.state, look.choice.order[k])
        for action in range(3):
            usable = action == IDLE or own.remaining <= grid.packets
            # A canonical state may stand for one with a stale update, which only RESTART replaces.
            usable &= not (
                look.choice.sorts and action == CONTINUE and restart_dominates(grid, own)
            )
            for outcome in range(outcome_count(grid)):
                number = number_of(look, k, after(grid, own, action, outcome))
                look.choice.steps[k, action, outcome] = number if usable else -1


@outlined_kernel
def _canonicalise_all(look: Lookahead, states: Array, orders: Array) -> None:
    for row in range(len(states)):
        for device in range(len(look.choice.order)):
            set_state(look.state, device, state_at(states[row], device))
        canonicalise(look)
        for k in range(len(look.choice.order)):
            set_state(states[row], k, state_at(look.state, look.choice.order[k]))
            orders[row, k] = look.choice.order[k]


def in_canonical_form(look: Lookahead, states: Array) -> tuple[Array, Array]:
    """The canonical form of states[n, field, device], and the device in each of its columns."""
    states, orders = np.array(states, order="C"), np.empty(states[:, 0].shape, dtype=np.int64)
    _canonicalise_all(look, states, orders)
    return states, orders
