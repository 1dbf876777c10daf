"""The schema of a device's state: its fields, their ranges, and how states are numbered.

A state's *point* is its number in the paper's grid. Policy files hold values in this order, so a
change to it needs a new format version.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import kernel
from aoisim.models.paper.codes import ARRIVALS


class State(NamedTuple):
    """One device at the start of a slot, under its caps."""

    buffer_age: int
    device_age: int
    receiver_age: int
    remaining: int


STATE_FIELDS = State._fields
# The rows of a state matrix, whose columns are devices.
BUFFER_AGE, DEVICE_AGE, RECEIVER_AGE, REMAINING = range(len(STATE_FIELDS))
LOWEST = State(buffer_age=0, device_age=0, receiver_age=0, remaining=1)


class StateGrid(NamedTuple):
    """All that decides a device's states and where each outcome leads."""

    source: int
    packets: int
    longest: int
    """The largest `remaining`: the packets, plus the slots spent generating."""
    buffer_cap: int
    device_cap: int
    receiver_cap: int

    @property
    def highest(self) -> State:
        """The top of each field."""
        return State(self.buffer_cap, self.device_cap, self.receiver_cap, self.longest)

    @property
    def size(self) -> int:
        """How many states the grid has."""
        return math.prod(top - low + 1 for top, low in zip(self.highest, LOWEST, strict=True))

    @property
    def strides(self) -> State:
        """What one more of each field adds to a point."""
        steps = np.array(LOWEST)[:, None] + np.eye(len(LOWEST), dtype=np.int64)
        return State(*points_of(self, steps).tolist())

    @property
    def start(self) -> State:
        """The state just after an update went through without a loss."""
        held = int(self.source == ARRIVALS)
        age = min(self.longest, self.device_cap + 1, self.receiver_cap)
        return State(held, held, age, self.longest)


# The numbering and its inverse. They use arithmetic alone, so they serve arrays and kernels alike.
def _point_of(grid: StateGrid, state: State) -> int:
    plane = (state.remaining - 1) * (grid.buffer_cap + 1) + state.buffer_age
    row = plane * (grid.device_cap + 1) + state.device_age
    return row * (grid.receiver_cap + 1) + state.receiver_age


def _state_of(grid: StateGrid, point: Any) -> State:
    row, receiver_age = divmod(point, grid.receiver_cap + 1)
    plane, device_age = divmod(row, grid.device_cap + 1)
    remaining, buffer_age = divmod(plane, grid.buffer_cap + 1)
    return State(buffer_age, device_age, receiver_age, remaining + 1)


point_of, state_of = kernel(_point_of), kernel(_state_of)


def points_of(grid: StateGrid, states: Array) -> Array:
    """The points of states[field, ...]. The grid's fields may be arrays too."""
    return np.asarray(_point_of(grid, State(*states)))


def states_of(grid: StateGrid, points: Array) -> Array:
    """states[field, ...] for some points."""
    return np.array(_state_of(grid, points), dtype=np.int64)


@kernel
def state_at(states: Array, device: int) -> State:
    """One device's column of a state matrix."""
    return State(states[0, device], states[1, device], states[2, device], states[3, device])


@kernel
def set_state(states: Array, device: int, state: State) -> None:
    """Write one device's column of a state matrix."""
    states[0, device], states[1, device], states[2, device], states[3, device] = state


def kernel_grids(grids: Array) -> Array:
    """A fleet's grids as kernels take them.

    numba would type a single column as stored by rows, and compile every kernel again for it.
    """
    return np.asfortranarray(grids.repeat(2, axis=1)) if grids.shape[1] == 1 else grids


@kernel
def grid_at(grids: Array, device: int) -> StateGrid:
    """One device's column of a fleet's grids."""
    return StateGrid(
        grids[0, device],
        grids[1, device],
        grids[2, device],
        grids[3, device],
        grids[4, device],
        grids[5, device],
    )
