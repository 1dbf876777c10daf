"""Devices take turns, and a turn lasts until the update is delivered."""

import numpy as np

from aoisim.model.codes import CONTINUE, GENERATION, REMAINING, RESTART
from aoisim.model.law import shape_at
from aoisim.policies.solved import Controller, SolvedPolicy
from aoisim.support.arrays import Array
from aoisim.support.jit import inline_kernel

_WAITING = -1


@inline_kernel
def take_turns(
    plan: tuple[Array, ...], shapes: Array, state: Array, deliveries: Array, slot: int, picks: Array
) -> int:
    """`turns` holds the deliveries that a device had when its turn began."""
    turns, following = plan
    devices, count = len(turns), 0
    for device in range(devices):
        if turns[device] != deliveries[device]:
            turns[device] = _WAITING
        count += turns[device] != _WAITING
    device = following[0]
    for _ in range(devices):
        if count == picks.shape[1]:
            break
        ready = state[REMAINING, device] <= shape_at(shapes, device).packets
        after = device + 1 if device + 1 < devices else 0
        if ready and turns[device] == _WAITING:
            turns[device], following[0] = deliveries[device], after
            count += 1
        device = after
    count = 0
    for device in range(devices):
        if turns[device] != _WAITING:
            shape = shape_at(shapes, device)
            # Until a packet has arrived a fresher update is free, unless it must be generated.
            fresh = state[REMAINING, device] == shape.packets and shape.source != GENERATION
            picks[0, count], picks[1, count] = device, RESTART if fresh else CONTINUE
            count += 1
    return count


class RoundRobin(SolvedPolicy):
    """Needs no table, so it runs at any cap and size."""

    _kind = "round-robin"

    def _start(self, seed: int, replication: int) -> Controller:
        plan = (np.full(self._fleet.size, _WAITING, dtype=np.int64), np.zeros(1, dtype=np.int64))
        return Controller(take_turns, plan, np.full(self._fleet.size, np.nan))


POLICY = RoundRobin
