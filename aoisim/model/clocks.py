"""A network's state as timestamps, which both engines keep and every built-in policy reads.

An age is the slot less a stamp, so a device that waits needs no work. The clocks are a matrix
with a column a device.
"""

import numpy as np

from aoisim.model.codes import BUFFER_AGE, DEVICE_AGE, RECEIVER_AGE, REMAINING, Shape
from aoisim.support.arrays import Array
from aoisim.support.jit import kernel

# The first three rows lie in the order of a state's ages, and show them once capped. HELD and
# NEWEST are the true generation slots of the update in hand and of the last one delivered.
BUFFER_STAMP, DEVICE_STAMP, RECEIVER_STAMP, PACKETS_LEFT, READY_AT, DELIVERIES = range(6)
HELD, NEWEST = 6, 7
CLOCK_ROWS = 8

State = tuple[int, int, int, int]

_PACKETS, _BUFFER_CAP, _DEVICE_CAP, _RECEIVER_CAP = (
    Shape._fields.index(name) for name in ("packets", "buffer_cap", "device_cap", "receiver_cap")
)


def clocks_showing(shapes: Array, state: Array, true_ages: Array, slot: int = 0) -> Array:
    """The clocks that show a state matrix in a slot."""
    clocks = np.zeros((CLOCK_ROWS, state.shape[1]), dtype=np.int64)
    np.subtract(slot, state[:REMAINING], out=clocks[:PACKETS_LEFT])
    clocks[PACKETS_LEFT] = np.minimum(state[REMAINING], shapes[_PACKETS])
    clocks[READY_AT] = slot + state[REMAINING] - clocks[PACKETS_LEFT]
    clocks[HELD], clocks[NEWEST] = clocks[DEVICE_STAMP], slot - true_ages
    return clocks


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


@kernel
def read_state(shapes: Array, clocks: Array, device: int, slot: int) -> State:
    """A device's state at the start of a slot, under the caps in `shapes`."""
    return (
        min(slot - clocks[BUFFER_STAMP, device], shapes[_BUFFER_CAP, device]),
        min(slot - clocks[DEVICE_STAMP, device], shapes[_DEVICE_CAP, device]),
        min(slot - clocks[RECEIVER_STAMP, device], shapes[_RECEIVER_CAP, device]),
        clocks[PACKETS_LEFT, device] + max(clocks[READY_AT, device] - slot, 0),
    )


@kernel
def read_states(shapes: Array, clocks: Array, slot: int, states: Array) -> None:
    """Fill the first rows of `states` with every device's state."""
    for device in range(clocks.shape[1]):
        state = read_state(shapes, clocks, device, slot)
        states[BUFFER_AGE, device], states[DEVICE_AGE, device] = state[0], state[1]
        states[RECEIVER_AGE, device], states[REMAINING, device] = state[2], state[3]
