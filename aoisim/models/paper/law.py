"""One device's transition law, on the paper's capped state."""

from aoisim.jit import kernel
from aoisim.models.paper.codes import ARRIVALS, AT_WILL, GENERATION, IDLE, RESTART
from aoisim.models.paper.state import State, StateGrid


@kernel
def step(grid: StateGrid, state: State, action: int, arrived: bool, received: bool) -> State:
    """The state at the start of the next slot."""
    buffer_age, device_age, receiver_age, remaining = state
    if arrived and grid.source == ARRIVALS:
        buffer_age = 0
    next_buffer = min(buffer_age + 1, grid.buffer_cap)
    next_receiver = min(receiver_age + 1, grid.receiver_cap)
    if remaining > grid.packets:
        return State(
            next_buffer, min(device_age + 1, grid.device_cap), next_receiver, remaining - 1
        )
    if action == RESTART:
        if grid.source == GENERATION or (grid.source == AT_WILL and not received):
            return State(next_buffer, 0, next_receiver, grid.longest)
        device_age = min(buffer_age, grid.device_cap)
        remaining = grid.packets
    if action != IDLE and received:
        remaining -= 1
    if remaining > 0:
        return State(next_buffer, min(device_age + 1, grid.device_cap), next_receiver, remaining)
    held = min(buffer_age + 1, grid.device_cap) if grid.source == ARRIVALS else 0
    return State(next_buffer, held, min(device_age + 1, grid.receiver_cap), grid.longest)


@kernel
def restart_dominates(grid: StateGrid, state: State) -> bool:
    """Whether the update in hand is worthless beside the one that RESTART would take.

    That is so when none of it is sent, or when it could only arrive at the cap.
    """
    buffer_age, device_age, _, remaining = state
    if grid.source == GENERATION or device_age < min(buffer_age, grid.device_cap):
        return False
    age_on_delivery = min(device_age + remaining - 1, grid.device_cap) + 1
    return remaining == grid.packets or age_on_delivery >= grid.receiver_cap


@kernel
def representative(grid: StateGrid, state: State) -> State:
    """One state for all those that differ only in a worthless update. They share a value."""
    if restart_dominates(grid, state):
        fresh = min(state.buffer_age, grid.device_cap)
        return State(state.buffer_age, fresh, state.receiver_age, grid.packets)
    return state


@kernel
def outcome_count(grid: StateGrid) -> int:
    """Outcomes are (arrival, received), (arrival, lost), then the same two with no arrival."""
    return 4 if grid.source == ARRIVALS else 2


@kernel
def after(grid: StateGrid, state: State, action: int, outcome: int) -> State:
    """`step`, by the number of the outcome."""
    return step(grid, state, action, outcome < 2, outcome % 2 == 0)
