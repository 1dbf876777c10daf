"""The schema of a device's state: its fields, their ranges, and how states are numbered.

A state's *cell* is its number in the paper's grid. Policy files hold values in this order, so a
change to it needs a new format version.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import kernel
from aoisim.model.codes import ARRIVALS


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


class Shape(NamedTuple):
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
        """What one more of each field adds to a cell."""
        steps = np.array(LOWEST)[:, None] + np.eye(len(LOWEST), dtype=np.int64)
        return State(*cells_of(self, steps).tolist())

    @property
    def start(self) -> State:
        """The state just after an update went through without a loss."""
        held = int(self.source == ARRIVALS)
        age = min(self.longest, self.device_cap + 1, self.receiver_cap)
        return State(held, held, age, self.longest)


# The numbering and its inverse. They use arithmetic alone, so they serve arrays and kernels alike.
def _cell_of(shape: Shape, state: State) -> int:
    plane = (state.remaining - 1) * (shape.buffer_cap + 1) + state.buffer_age
    row = plane * (shape.device_cap + 1) + state.device_age
    return row * (shape.receiver_cap + 1) + state.receiver_age


def _state_of(shape: Shape, cell: Any) -> State:
    row, receiver_age = divmod(cell, shape.receiver_cap + 1)
    plane, device_age = divmod(row, shape.device_cap + 1)
    remaining, buffer_age = divmod(plane, shape.buffer_cap + 1)
    return State(buffer_age, device_age, receiver_age, remaining + 1)


cell_of, state_of = kernel(_cell_of), kernel(_state_of)


def cells_of(shape: Shape, states: Array) -> Array:
    """The cells of states[field, ...]. The shape's fields may be arrays too."""
    return np.asarray(_cell_of(shape, State(*states)))


def states_of(shape: Shape, cells: Array) -> Array:
    """states[field, ...] for some cells."""
    return np.array(_state_of(shape, cells), dtype=np.int64)


@kernel
def state_at(states: Array, device: int) -> State:
    """One device's column of a state matrix."""
    return State(states[0, device], states[1, device], states[2, device], states[3, device])


@kernel
def set_state(states: Array, device: int, state: State) -> None:
    """Write one device's column of a state matrix."""
    states[0, device], states[1, device], states[2, device], states[3, device] = state


def kernel_shapes(shapes: Array) -> Array:
    """A fleet's shapes as kernels take them.

    numba would type a single column as stored by rows, and compile every kernel again for it.
    """
    return np.asfortranarray(shapes.repeat(2, axis=1)) if shapes.shape[1] == 1 else shapes


@kernel
def shape_at(shapes: Array, device: int) -> Shape:
    """One device's column of a fleet's shapes."""
    return Shape(
        shapes[0, device],
        shapes[1, device],
        shapes[2, device],
        shapes[3, device],
        shapes[4, device],
        shapes[5, device],
    )
