"""Scores packed into integers, so that ranking devices and breaking ties is one comparison.

From the top: the score's float bits, rounded to 31 binary digits so that rounding error ties;
20 bits that favour the lower device index; and a bit that is set for RESTART. In a table, a
negative key means idle.
"""

from typing import NamedTuple

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import kernel
from aoisim.models.paper.clocks import (
    BUFFER_STAMP,
    DEVICE_STAMP,
    PACKETS_LEFT,
    READY_AT,
    RECEIVER_STAMP,
)
from aoisim.models.paper.codes import CONTINUE
from aoisim.models.paper.state import (
    BUFFER_AGE,
    DEVICE_AGE,
    LOWEST,
    RECEIVER_AGE,
    REMAINING,
    StateGrid,
)

LOW_BITS = (1 << 21) - 1
_LAST_DEVICE = (1 << 20) - 1
_CAPS = 4
NO_KEY = -(2**63)


@kernel
def rounded(score: float) -> int:
    """The key of a score alone."""
    if not score >= 0:
        return -1
    return int(np.float64(score + 0.0).view(np.int64) + (1 << 20)) & ~LOW_BITS


@kernel
def signed_key(score: float, device: int) -> int:
    """A device's key for CONTINUE, for a score of either sign."""
    size = rounded(abs(score))
    return (size if score >= 0 else -size) | ((_LAST_DEVICE - device) << 1)


@kernel
def device_of(key: int) -> int:
    """The device that a key names."""
    return _LAST_DEVICE - ((key & LOW_BITS) >> 1)


@kernel
def score_of(key: int) -> float:
    """The score in a key of 0 or more."""
    return float(np.int64(key & ~LOW_BITS).view(np.float64))


@kernel
def rescored(key: int, score: float) -> int:
    """A key with another score."""
    return rounded(score) | (key & LOW_BITS)


@kernel
def fill_keys(scores: Array, places: Array, keys: Array) -> None:
    """Pack scores[action - 1, n] into keys[places[n]]."""
    for column in range(len(places)):
        going_on, restarting = rounded(scores[0, column]), rounded(scores[1, column])
        keys[places[column]] = restarting | 1 if restarting > going_on else going_on


@kernel
def fill_ranks(scores: Array, ranks: Array) -> None:
    """Integers in the order of the scores, equal where keys would tie."""
    for place in range(len(scores)):
        ranks[place] = signed_key(scores[place], 0)


class Lookup(NamedTuple):
    """A table of keys whose last entry is for a device that cannot send."""

    table: Array
    strides: Array
    """A column a device, from `strides_of`."""


def strides_of(grid: StateGrid, offset: int) -> tuple[int, ...]:
    """What each row of a state adds to its place in a table, and then the three age caps.

    The stride of RECEIVER_AGE is 1, so its row holds the place of the state of all zeros.
    """
    strides = grid.strides
    assert strides.receiver_age == 1
    zero = offset - int(np.dot(strides, LOWEST))
    return *strides._replace(receiver_age=zero), *grid.highest[:REMAINING]


@kernel
def _place(lookup: Lookup, clocks: Array, device: int, slot: int) -> int:
    strides = lookup.strides
    buffer_age = min(slot - clocks[BUFFER_STAMP, device], strides[_CAPS + BUFFER_AGE, device])
    device_age = min(slot - clocks[DEVICE_STAMP, device], strides[_CAPS + DEVICE_AGE, device])
    place = (
        strides[RECEIVER_AGE, device]
        + min(slot - clocks[RECEIVER_STAMP, device], strides[_CAPS + RECEIVER_AGE, device])
        + buffer_age * strides[BUFFER_AGE, device]
        + device_age * strides[DEVICE_AGE, device]
        + clocks[PACKETS_LEFT, device] * strides[REMAINING, device]
    )
    return int(place if clocks[READY_AT, device] <= slot else len(lookup.table) - 1)


@kernel
def look_up(lookup: Lookup, clocks: Array, slot: int, keys: Array) -> None:
    """Fill in every device's key. Finding the places first lets that part vectorise."""
    for device in range(len(keys)):
        keys[device] = _place(lookup, clocks, device, slot)
    for device in range(len(keys)):
        keys[device] = lookup.table[np.uint64(keys[device])] | ((_LAST_DEVICE - device) << 1)


@kernel
def key_of(lookup: Lookup, clocks: Array, device: int, slot: int) -> int:
    """A device's key in its present state."""
    return int(lookup.table[_place(lookup, clocks, device, slot)] | ((_LAST_DEVICE - device) << 1))


@kernel
def with_rank(key: int, rank: int) -> int:
    """A key that breaks ties as if its device had another index."""
    return (key & ~(LOW_BITS - 1)) | ((_LAST_DEVICE - rank) << 1)


@kernel
def _least_of_top(pool: Array, count: int) -> int:
    """The `count`-th largest of distinct keys, by a quickselect without branches."""
    low, high, wanted = 0, len(pool), count - 1
    while high - low > 1:
        middle = (low + high) // 2
        a, b, c = pool[low], pool[middle], pool[high - 1]
        pivot = max(min(a, b), min(max(a, b), c)) if high - low > 2 else min(a, c)
        split = low
        for place in range(low, high):
            key = pool[np.uint64(place)]
            pool[np.uint64(place)] = pool[np.uint64(split)]
            pool[np.uint64(split)] = key
            split += key > pivot
        low, high = (low, split) if wanted < split else (split, high)
    return int(pool[low])


@kernel
def pick_top(keys: Array, pool: Array, picks: Array) -> int:
    """Give the channels to the highest keys that are not negative."""
    channels, count = picks.shape[1], 0
    if channels == 1:
        best = -1
        for device in range(len(keys)):
            best = max(best, keys[device])
        device = device_of(best)
        if keys[device] != best:  # its rank is not its index
            device = 0
            while keys[device] != best and best >= 0:
                device += 1
        picks[0, 0] = device
        picks[1, 0] = CONTINUE + (best & 1)
        return int(best >= 0)
    for device in range(len(keys)):
        pool[np.uint64(count)] = keys[device]
        count += keys[device] >= 0
    least = _least_of_top(pool[:count], channels) if count > channels else 0
    count = 0
    for device in range(len(keys)):
        if keys[device] >= least:
            picks[0, count], picks[1, count] = device, CONTINUE + (keys[device] & 1)
            count += 1
    return count
