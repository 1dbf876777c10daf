"""The slot loop of the compiled engine. It is compiled once for each way of choosing."""

from collections.abc import Callable
from typing import Any

from aoisim.model import codes
from aoisim.model.codes import BUFFER_AGE, DEVICE_AGE, RECEIVER_AGE, REMAINING, Shape
from aoisim.model.law import shape_at, state_at, step
from aoisim.model.losses import gets_through
from aoisim.model.streams import uniform
from aoisim.support.arrays import Array
from aoisim.support.jit import inline_kernel, kernel

# The rows of `stamps`: the generation slots of the buffered, held and delivered update.
BUFFERED, HELD, NEWEST = range(3)

choose: Callable[..., int]  # bound by aoisim.support.jit.specialise

_PACKETS, _BUFFER_CAP, _DEVICE_CAP, _RECEIVER_CAP = (
    Shape._fields.index(name) for name in ("packets", "buffer_cap", "device_cap", "receiver_cap")
)


@inline_kernel
def _wait(shapes: Array, state: Array, arrived: Array, buffers: bool, generation: bool) -> None:
    """The transition law for idle devices, a row at a time so that it vectorises."""
    for device in range(state.shape[1]):
        state[DEVICE_AGE, device] = min(state[DEVICE_AGE, device] + 1, shapes[_DEVICE_CAP, device])
    for device in range(state.shape[1]):
        older = state[RECEIVER_AGE, device] + 1
        state[RECEIVER_AGE, device] = min(older, shapes[_RECEIVER_CAP, device])
    for device in range(state.shape[1] if buffers else 0):
        older = 1 if arrived[device] else state[BUFFER_AGE, device] + 1
        state[BUFFER_AGE, device] = min(older, shapes[_BUFFER_CAP, device])
    for device in range(state.shape[1] if generation else 0):
        state[REMAINING, device] -= state[REMAINING, device] > shapes[_PACKETS, device]


@kernel
def _snapshot(
    slot: int,
    state: Array,
    stamps: Array,
    arrived: Array,
    tolls: Array,
    frame: Array,
    scores: Array,
) -> None:
    for device in range(state.shape[1]):
        for row in range(4):
            frame[row, device] = state[row, device]
        frame[codes.TRUE_AGE, device] = slot - stamps[NEWEST, device]
        frame[codes.HELD_SINCE, device] = stamps[HELD, device]
        frame[codes.ARRIVED, device] = arrived[device]
        scores[codes.IDLE, device] = tolls[device]


def run_slots(
    plan: tuple[Any, ...],
    network: tuple[Array, ...],
    links: tuple[Array, ...],
    arrivals: tuple[Array, ...],
    scratch: tuple[Array, ...],
    outputs: tuple[Array, ...],
    first: int,
    stop: int,
) -> int:
    """Run slots, and return how many events they made."""
    shapes, state, stamps, deliveries, tolls = network
    chances, counters, records = links
    rates, arrival_keys, arrived = arrivals
    picks, moved = scratch
    events, frames, scores = outputs
    devices, count, buffers, generation = state.shape[1], 0, False, False
    for device in range(devices):
        buffers |= shape_at(shapes, device).source == codes.ARRIVALS
        generation |= shape_at(shapes, device).source == codes.GENERATION
    for slot in range(first, stop):
        senders = choose(plan, shapes, state, deliveries, slot, picks)  # noqa: F821
        for device in range(devices if buffers else 0):
            arrived[device] = uniform(arrival_keys[device], slot) < rates[device]
            stamps[BUFFERED, device] = slot if arrived[device] else stamps[BUFFERED, device]
        if len(frames):
            _snapshot(
                slot, state, stamps, arrived, tolls, frames[slot - first], scores[slot - first]
            )
        for channel in range(senders):
            device, action = picks[0, channel], picks[1, channel]
            shape, before = shape_at(shapes, device), state_at(state, device)
            restarts, buffered = action == codes.RESTART, shape.source == codes.ARRIVALS
            if restarts and shape.source == codes.GENERATION:
                received, outcome, stamps[HELD, device] = False, codes.SAMPLED, slot + 1
            else:
                received = gets_through(chances, counters, records, device, slot)
                last = (shape.packets if restarts else before[REMAINING]) == 1
                outcome = codes.LOST + received + (received and last)
                if restarts:
                    stamps[HELD, device] = stamps[BUFFERED, device] if buffered else slot
            after = step(shape, before, action, arrived[device] != 0, received)
            moved[channel, 0], moved[channel, 1], moved[channel, 2], moved[channel, 3] = after
            events[count, codes.SLOT], events[count, codes.DEVICE] = slot, device
            events[count, codes.CHANNEL], events[count, codes.ACTION] = channel, action
            events[count, codes.OUTCOME] = outcome
            events[count, codes.GENERATED] = stamps[HELD, device]
            events[count, codes.NEXT_RECEIVER_AGE] = after[RECEIVER_AGE]
            count += 1
            if outcome == codes.DELIVERED:
                deliveries[device] += 1
                stamps[NEWEST, device] = stamps[HELD, device]
                stamps[HELD, device] = stamps[BUFFERED, device] if buffered else slot + 1
            elif outcome == codes.LOST and restarts and not buffered:
                stamps[HELD, device] = slot + 1
        _wait(shapes, state, arrived, buffers, generation)
        for channel in range(senders):
            for row in range(4):
                state[row, picks[0, channel]] = moved[channel, row]
    return count
