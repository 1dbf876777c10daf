"""One device's transition law, on the paper's capped state."""

from aoisim.jit import kernel
from aoisim.model.codes import ARRIVALS, AT_WILL, GENERATION, IDLE, RESTART
from aoisim.model.state import Shape, State


@kernel
def step(shape: Shape, state: State, action: int, arrived: bool, received: bool) -> State:
    """The state at the start of the next slot."""
    buffer_age, device_age, receiver_age, remaining = state
    if arrived and shape.source == ARRIVALS:
        buffer_age = 0
    next_buffer = min(buffer_age + 1, shape.buffer_cap)
    next_receiver = min(receiver_age + 1, shape.receiver_cap)
    if remaining > shape.packets:
        return State(
            next_buffer, min(device_age + 1, shape.device_cap), next_receiver, remaining - 1
        )
    if action == RESTART:
        if shape.source == GENERATION or (shape.source == AT_WILL and not received):
            return State(next_buffer, 0, next_receiver, shape.longest)
        device_age = min(buffer_age, shape.device_cap)
        remaining = shape.packets
    if action != IDLE and received:
        remaining -= 1
    if remaining > 0:
        return State(next_buffer, min(device_age + 1, shape.device_cap), next_receiver, remaining)
    held = min(buffer_age + 1, shape.device_cap) if shape.source == ARRIVALS else 0
    return State(next_buffer, held, min(device_age + 1, shape.receiver_cap), shape.longest)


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
        fresh = min(state.buffer_age, shape.device_cap)
        return State(state.buffer_age, fresh, state.receiver_age, shape.packets)
    return state


@kernel
def outcome_count(shape: Shape) -> int:
    """Outcomes are (arrival, received), (arrival, lost), then the same two with no arrival."""
    return 4 if shape.source == ARRIVALS else 2


@kernel
def after(shape: Shape, state: State, action: int, outcome: int) -> State:
    """`step`, by the number of the outcome."""
    return step(shape, state, action, outcome < 2, outcome % 2 == 0)
