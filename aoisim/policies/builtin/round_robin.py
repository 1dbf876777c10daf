"""Devices take turns, and a turn lasts until the update is delivered."""

import numpy as np

from aoisim.model.clocks import DELIVERIES, PACKETS_LEFT, READY_AT, shape_at
from aoisim.model.codes import CONTINUE, GENERATION, RESTART
from aoisim.policies.heaps import sort_falling
from aoisim.policies.solved import Controller, SolvedPolicy
from aoisim.support.arrays import Array
from aoisim.support.jit import kernel

_WAITING = -1
_FOLLOWING, _SENDING = range(2)


@kernel
def take_turns(
    plan: tuple[Array, ...], shapes: Array, clocks: Array, slot: int, picks: Array, scores: Array
) -> int:
    """`turns` holds the deliveries that a device had when its turn began."""
    turns, senders, counters = plan
    devices, count = len(turns), 0
    for place in range(counters[_SENDING]):
        device = senders[place]
        if turns[device] == clocks[DELIVERIES, device]:
            senders[count] = device
            count += 1
        else:
            turns[device] = _WAITING
    device, staying = counters[_FOLLOWING], count
    for _ in range(devices):
        if count == len(senders):
            break
        after = device + 1 if device + 1 < devices else 0
        if clocks[READY_AT, device] <= slot and turns[device] == _WAITING:
            turns[device], counters[_FOLLOWING] = clocks[DELIVERIES, device], after
            senders[count] = device
            count += 1
        device = after
    if count > staying:
        sort_falling(senders, count)
    counters[_SENDING] = count
    for channel in range(count):
        device = senders[count - 1 - channel]
        shape = shape_at(shapes, device)
        # Until a packet has arrived a fresher update is free, unless it must be generated.
        fresh = clocks[PACKETS_LEFT, device] == shape.packets and shape.source != GENERATION
        picks[0, channel], picks[1, channel] = device, RESTART if fresh else CONTINUE
    return count


class RoundRobin(SolvedPolicy):
    """Needs no table, so it runs at any cap and size."""

    _kind = "round-robin"
    _tabular = False

    def _start(self, seed: int, replication: int) -> Controller:
        turns = np.full(self._fleet.size, _WAITING, dtype=np.int64)
        senders, counters = np.zeros(self._fleet.channels, np.int64), np.zeros(2, np.int64)
        return Controller(take_turns, (turns, senders, counters))


POLICY = RoundRobin
