"""Devices take turns, and a turn lasts until the update is delivered."""

from typing import NamedTuple

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import kernel
from aoisim.models.paper.clocks import (
    BUFFER_STAMP,
    DELIVERIES,
    NEWEST,
    PACKETS_LEFT,
    QUEUED,
    READY_AT,
)
from aoisim.models.paper.codes import CONTINUE, GENERATION, RESTART
from aoisim.models.paper.state import grid_at
from aoisim.policies.compiled import CompiledPolicy
from aoisim.policies.controller import Controller
from aoisim.policies.ranking.heaps import sort_falling

_WAITING = -1
_FOLLOWING, _SENDING = range(2)
_NOTHING, _AN_UPDATE, _NEWS = range(3)


class TurnWork(NamedTuple):
    """The state of one run."""

    turns: Array
    """The deliveries that a device had when its turn began, or _WAITING."""
    senders: Array
    counters: Array
    waits_for: Array
    """What each device must have to take a turn. It is empty if all can always take one."""


@kernel
def _is_empty(work: TurnWork, clocks: Array, device: int) -> bool:
    need = work.waits_for[device] if len(work.waits_for) else _NOTHING
    if need == _NEWS:
        return bool(clocks[BUFFER_STAMP, device] <= clocks[NEWEST, device])
    return bool(need == _AN_UPDATE and clocks[QUEUED, device] == 0)


@kernel
def take_turns(
    work: TurnWork, grids: Array, clocks: Array, slot: int, picks: Array, scores: Array
) -> int:
    turns, senders, counters = work.turns, work.senders, work.counters
    devices, channels, count = len(turns), picks.shape[1], 0
    for place in range(counters[_SENDING]):
        device = senders[place]
        able = clocks[READY_AT, device] <= slot and not _is_empty(work, clocks, device)
        if turns[device] == clocks[DELIVERIES, device] and able and count < channels:
            senders[count] = device
            count += 1
        else:
            turns[device] = _WAITING
    device, staying = counters[_FOLLOWING], count
    # An empty queue gets only a channel that is left over, in case an update arrives in this slot.
    for step in range(devices + len(work.waits_for)):
        if count == channels:
            break
        after = device + 1 if device + 1 < devices else 0
        able = step >= devices or not _is_empty(work, clocks, device)
        if clocks[READY_AT, device] <= slot and turns[device] == _WAITING and able:
            turns[device], counters[_FOLLOWING] = clocks[DELIVERIES, device], after
            senders[count] = device
            count += 1
        device = after
    if count > staying:
        sort_falling(senders, count)
    counters[_SENDING] = count
    for channel in range(count):
        device = senders[count - 1 - channel]
        grid = grid_at(grids, device)
        # Until a packet has arrived a fresher update is free, unless it must be generated.
        fresh = clocks[PACKETS_LEFT, device] == grid.packets and grid.source != GENERATION
        picks[0, channel], picks[1, channel] = device, RESTART if fresh else CONTINUE
    return count


class RoundRobin(CompiledPolicy):
    """Needs no table, so it runs at any cap and size."""

    builtin_name = "round-robin"
    tabular = False

    def start(self, seed: int, replication: int) -> Controller:
        fleet = self.fleet
        turns = np.full(fleet.size, _WAITING, dtype=np.int64)
        memory = turns, np.zeros(fleet.size, np.int64), np.zeros(2, np.int64)
        needs = _AN_UPDATE * fleet.has_queue + _NEWS * fleet.repeats_in_vain * self.skips_repeats
        needs = needs.astype(np.int8)[: fleet.size * needs.any()]
        return Controller(take_turns, TurnWork(*memory, needs), memory)


POLICY = RoundRobin
