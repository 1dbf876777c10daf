"""One device's transition law, on the paper's capped state.

A state is (buffer_age, device_age, receiver_age, remaining). Its cell is its place in the
flattened grid of a `Shape`.
"""

from aoisim.model.clocks import State
from aoisim.model.codes import (
    ARRIVALS,
    AT_WILL,
    GENERATION,
    IDLE,
    RESTART,
    Shape,
)
from aoisim.support.arrays import Array
from aoisim.support.jit import kernel


@kernel
def step(shape: Shape, state: State, action: int, arrived: bool, received: bool) -> State:
    """The state at the start of the next slot."""
    buffer_age, device_age, receiver_age, remaining = state
    if arrived and shape.source == ARRIVALS:
        buffer_age = 0
    next_buffer = min(buffer_age + 1, shape.buffer_cap)
    next_receiver = min(receiver_age + 1, shape.receiver_cap)
    if remaining > shape.packets:
        return next_buffer, min(device_age + 1, shape.device_cap), next_receiver, remaining - 1
    if action == RESTART:
        if shape.source == GENERATION or (shape.source == AT_WILL and not received):
            return next_buffer, 0, next_receiver, shape.longest
        device_age = min(buffer_age, shape.device_cap)
        remaining = shape.packets
    if action != IDLE and received:
        remaining -= 1
    if remaining > 0:
        return next_buffer, min(device_age + 1, shape.device_cap), next_receiver, remaining
    held = min(buffer_age + 1, shape.device_cap) if shape.source == ARRIVALS else 0
    return next_buffer, held, min(device_age + 1, shape.receiver_cap), shape.longest


@kernel
def restart_dominates(shape: Shape, state: State) -> bool:
    """Whether the update in hand is worthless beside the one that RESTART would take.

    That is so when none of it is sent, or when it could only arrive at the cap.
    """
    buffer_age, device_age, _, remaining = state
    if shape.source == GENERATION or device_age < min(buffer_age, shape.device_cap):
        return False
    age_on_delivery = min(device_age + remaining - 1, shape.device_cap) + 1
    return remaining == shape.packets or age_on_delivery >= shape.receiver_cap


@kernel
def representative(shape: Shape, state: State) -> State:
    """One state for all those that differ only in a worthless update. They share a value."""
    if restart_dominates(shape, state):
        return state[0], min(state[0], shape.device_cap), state[2], shape.packets
    return state


@kernel
def cell_of(shape: Shape, state: State) -> int:
    """A state's place in the grid."""
    plane = (state[3] - 1) * (shape.buffer_cap + 1) + state[0]
    return (plane * (shape.device_cap + 1) + state[1]) * (shape.receiver_cap + 1) + state[2]


@kernel
def state_of(shape: Shape, cell: int) -> State:
    """The state at a place in the grid."""
    rest, receiver_age = divmod(cell, shape.receiver_cap + 1)
    rest, device_age = divmod(rest, shape.device_cap + 1)
    remaining, buffer_age = divmod(rest, shape.buffer_cap + 1)
    return buffer_age, device_age, receiver_age, remaining + 1


@kernel
def outcome_count(shape: Shape) -> int:
    """Outcomes are (arrival, received), (arrival, lost), then the same two with no arrival."""
    return 4 if shape.source == ARRIVALS else 2


@kernel
def after(shape: Shape, state: State, action: int, outcome: int) -> State:
    """`step`, by the number of the outcome."""
    return step(shape, state, action, outcome < 2, outcome % 2 == 0)


@kernel
def state_at(states: Array, device: int) -> State:
    """One device's column of a state matrix."""
    return states[0, device], states[1, device], states[2, device], states[3, device]
