"""Accounting from events. Between deliveries an age only climbs, so it is summed in closed form."""

import math

from aoisim.model.codes import (
    ACTION,
    DELIVERED,
    DEVICE,
    GENERATED,
    LOST,
    NEXT_RECEIVER_AGE,
    OUTCOME,
    RESTART,
    SAMPLED,
    SLOT,
    UPDATE,
)
from aoisim.support.arrays import Array
from aoisim.support.jit import inline_kernel, kernel

# The columns of `books`: what is fixed, where the device stands, and the update being sent.
CAP, COSTS_AT, DEADLINE, RESAMPLES, SINCE, AGE, RECEIVER, UPDATES, SENDING, HELD_PACKETS = range(10)
BOOK_WIDTH = 10

# The columns of `sums`.
AGES, COSTS, CAPPED_AGES, PEAKS, AT_CAP, LATE, BUSY, DELIVERIES, DROPS, WASTE, LOSSES = range(11)
MAX_AGE = 11
SUM_WIDTH = 12


@inline_kernel
def _bend(ramps: Array, device: int, exact_bits: int, age: int, sign: float) -> None:
    """Add a ramp that starts at `age`, shared between the knots on either side."""
    if age >> exact_bits == 0:
        ramps[device, age] += sign
    else:
        shift = int(math.log2(age >> exact_bits)) + 1
        knot = (shift << (exact_bits - 1)) + (age >> shift)
        beyond = (age & ((1 << shift) - 1)) / (1 << shift)
        ramps[device, knot] += sign * (1 - beyond)
        ramps[device, knot + 1] += sign * beyond


@inline_kernel
def _settle(
    books: Array, sums: Array, ramps: Array, costs: Array, exact_bits: int, device: int, until: int
) -> None:
    """Account for a device's slots before `until`."""
    slots = until - books[device, SINCE]
    if slots > 0:
        age, receiver, cap = books[device, AGE], books[device, RECEIVER], books[device, CAP]
        climbing = min(slots, cap - receiver)
        at = books[device, COSTS_AT]
        sums[device, AGES] += slots * (age + (slots - 1) / 2)
        sums[device, CAPPED_AGES] += climbing * (receiver + (climbing - 1) / 2)
        sums[device, COSTS] += costs[0, at + receiver + climbing] - costs[0, at + receiver]
        if climbing < slots:
            sums[device, CAPPED_AGES] += (slots - climbing) * cap
            sums[device, COSTS] += (slots - climbing) * costs[1, at + cap]
            sums[device, AT_CAP] += slots - climbing
        sums[device, LATE] += min(max(age + slots - 1 - books[device, DEADLINE], 0), slots)
        sums[device, MAX_AGE] = max(sums[device, MAX_AGE], age + slots - 1)
        _bend(ramps, device, exact_bits, age, 1.0)
        _bend(ramps, device, exact_bits, age + slots, -1.0)
        books[device, SINCE], books[device, AGE] = until, age + slots
        books[device, RECEIVER] = receiver + climbing


@kernel
def settle_all(
    books: Array, sums: Array, ramps: Array, costs: Array, exact_bits: int, until: int
) -> None:
    """Account for every device's slots before `until`."""
    for device in range(len(books)):
        _settle(books, sums, ramps, costs, exact_bits, device, until)


@kernel
def book(
    books: Array, sums: Array, ramps: Array, costs: Array, exact_bits: int, events: Array
) -> None:
    """Account for events, and write each one's update number into it."""
    for row in range(len(events)):
        device, outcome = events[row, DEVICE], events[row, OUTCOME]
        restarts = events[row, ACTION] == RESTART
        sums[device, BUSY] += 1
        if restarts and books[device, SENDING]:
            sums[device, DROPS] += 1
            sums[device, WASTE] += books[device, HELD_PACKETS]
            books[device, SENDING] = 0
        if outcome == SAMPLED:
            events[row, UPDATE] = -1
            continue
        if not books[device, SENDING]:
            books[device, UPDATES] += 1
            books[device, SENDING], books[device, HELD_PACKETS] = 1, 0
        events[row, UPDATE] = books[device, UPDATES] - 1
        sums[device, LOSSES] += outcome == LOST
        books[device, HELD_PACKETS] += outcome != LOST
        if outcome == LOST and restarts and books[device, RESAMPLES]:
            sums[device, DROPS] += 1
            books[device, SENDING] = 0
        elif outcome == DELIVERED:
            following = events[row, SLOT] + 1
            _settle(books, sums, ramps, costs, exact_bits, device, following)
            sums[device, PEAKS] += books[device, AGE] - 1
            sums[device, DELIVERIES] += 1
            books[device, AGE] = following - events[row, GENERATED]
            books[device, RECEIVER] = events[row, NEXT_RECEIVER_AGE]
            books[device, SENDING] = 0
