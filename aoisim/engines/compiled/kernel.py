"""The slot loop of the compiled engine. It is compiled once for each way of choosing."""

from collections.abc import Callable
from typing import Any

from aoisim.model import codes
from aoisim.model.clocks import (
    BUFFER_STAMP,
    DELIVERIES,
    DEVICE_STAMP,
    HELD,
    NEWEST,
    PACKETS_LEFT,
    READY_AT,
    RECEIVER_STAMP,
    read_state,
    read_states,
    shape_at,
)
from aoisim.model.codes import DEVICE_AGE, RECEIVER_AGE, REMAINING
from aoisim.model.law import step
from aoisim.model.losses import gets_through
from aoisim.model.streams import draw_bits
from aoisim.support.arrays import Array
from aoisim.support.jit import kernel

choose: Callable[..., int]  # bound by aoisim.support.jit.specialise


@kernel
def _draw_arrivals(keys: Array, bits: Array, stamps: Array, slot: int) -> None:
    """Every buffer needs a draw in every slot. With no branch in it, the loop vectorises."""
    for device in range(len(keys)):
        arrived = draw_bits(keys[device], slot) < bits[device]
        stamps[device] = max(stamps[device], slot if arrived else -1)


@kernel
def _snapshot(shapes: Array, clocks: Array, slot: int, frame: Array) -> None:
    read_states(shapes, clocks, slot, frame)
    for device in range(clocks.shape[1]):
        frame[codes.TRUE_AGE, device] = slot - clocks[NEWEST, device]
        frame[codes.HELD_SINCE, device] = clocks[HELD, device]


def run_slots(
    plan: tuple[Any, ...],
    network: tuple[Array, ...],
    links: tuple[Array, ...],
    arrivals: tuple[Array, ...],
    outputs: tuple[Array, ...],
    first: int,
    stop: int,
) -> int:
    """Run slots, and return how many events they made. Only senders' clocks are touched."""
    shapes, clocks, picks, unscored = network
    chances, counters, records = links
    spans, arrival_keys, arrival_bits = arrivals
    events, frames, scores = outputs
    count, traced = 0, len(frames) > 0
    for slot in range(first, stop):
        own_scores = scores[slot - first] if traced else unscored
        senders = choose(plan, shapes, clocks, slot, picks, own_scores)  # noqa: F821
        if traced:
            _snapshot(shapes, clocks, slot, frames[slot - first])
        for span in range(len(spans)):
            low, high = spans[span, 0], spans[span, 1]
            stamps = clocks[BUFFER_STAMP, low:high]
            _draw_arrivals(arrival_keys[low:high], arrival_bits[low:high], stamps, slot)
            for device in range(low, high if traced else low):
                arrived = arrival_bits[device] > 0 and clocks[BUFFER_STAMP, device] == slot
                frames[slot - first, codes.ARRIVED, device] = arrived
        for channel in range(senders):
            device, action = picks[0, channel], picks[1, channel]
            # This slot's arrival is on the clocks already, as a buffer age of 0.
            shape, before = shape_at(shapes, device), read_state(shapes, clocks, device, slot)
            restarts, buffered = action == codes.RESTART, shape.source == codes.ARRIVALS
            if restarts and shape.source == codes.GENERATION:
                received, outcome, clocks[HELD, device] = False, codes.SAMPLED, slot + 1
            else:
                received = gets_through(chances, counters, records, device, slot)
                last = (shape.packets if restarts else before[REMAINING]) == 1
                outcome = codes.LOST + received + (received and last)
                if restarts:
                    clocks[HELD, device] = clocks[BUFFER_STAMP, device] if buffered else slot
            after = step(shape, before, action, False, received)
            clocks[DEVICE_STAMP, device] = slot + 1 - after[DEVICE_AGE]
            clocks[RECEIVER_STAMP, device] = slot + 1 - after[RECEIVER_AGE]
            clocks[PACKETS_LEFT, device] = min(after[REMAINING], shape.packets)
            clocks[READY_AT, device] = slot + 1 + max(after[REMAINING] - shape.packets, 0)
            events[count, codes.SLOT], events[count, codes.DEVICE] = slot, device
            events[count, codes.CHANNEL], events[count, codes.ACTION] = channel, action
            events[count, codes.OUTCOME] = outcome
            events[count, codes.GENERATED] = clocks[HELD, device]
            events[count, codes.NEXT_RECEIVER_AGE] = after[RECEIVER_AGE]
            count += 1
            if outcome == codes.DELIVERED:
                clocks[DELIVERIES, device] += 1
                clocks[NEWEST, device] = clocks[HELD, device]
                clocks[HELD, device] = clocks[BUFFER_STAMP, device] if buffered else slot + 1
            elif outcome == codes.LOST and restarts and not buffered:
                clocks[HELD, device] = slot + 1
    return count
