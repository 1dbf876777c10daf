"""Random draws as a pure function of (seed, replication, stream, device, slot).

Each (seed, replication, stream, device) is hashed to a key, and the draw for a slot is that
slot's output of a SplitMix64 generator started at the key.
"""

import numpy as np

from aoisim.support.arrays import Array
from aoisim.support.jit import kernel

LOSSES, ARRIVAL_TIMES, LINK_MOVES, POLICY = range(4)

_STEP = np.uint64(0x9E3779B97F4A7C15)


@kernel
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def _fill_keys(words: Array, keys: Array) -> None:
    key = np.uint64(0)
    for word in words:
        key = _mix(key + word + _STEP)
    for device in range(len(keys)):
        keys[device] = np.int64(_mix(key + np.uint64(device + 1) * _STEP))


def stream_keys(seed: int, replication: int, stream: int, devices: int) -> Array:
    """Each device's key for one stream."""
    keys = np.empty(devices, dtype=np.int64)
    _fill_keys(np.array([seed, replication, stream], dtype=np.uint64), keys)
    return keys


@kernel
def uniform(key: int, slot: int) -> float:
    """A key's draw for a slot, in [0, 1)."""
    bits = _mix(np.uint64(key) + np.uint64(slot + 1) * _STEP)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@kernel
def first_below(key: int, chance: float, start: int, stop: int) -> int:
    """The first slot from `start` whose draw is under `chance`, or `stop`."""
    for slot in range(start, stop):
        if uniform(key, slot) < chance:
            return slot
    return stop
