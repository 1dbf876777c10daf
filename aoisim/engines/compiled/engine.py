"""The compiled engine: the transition law applied to a state matrix."""

import numpy as np

from aoisim.engines.compiled.kernel import BUFFERED, HELD, NEWEST, run_slots
from aoisim.model import streams
from aoisim.model.codes import DEVICE_AGE, EVENT_WIDTH
from aoisim.model.fleet import Fleet
from aoisim.model.losses import open_links
from aoisim.policies.solved import SolvedPolicy
from aoisim.support.jit import specialise
from aoisim.traces.block import Block, blank_frames


class CompiledEngine:
    """One replication."""

    def __init__(self, fleet: Fleet, policy: SolvedPolicy, seed: int, replication: int) -> None:
        self._fleet, self._slot = fleet, 0
        choose, plan, tolls = policy._start(seed, replication)
        self._run_slots = specialise(run_slots, choose)
        state, stamps = fleet.start_state(), np.zeros((3, fleet.size), dtype=np.int64)
        stamps[BUFFERED] = stamps[HELD] = -state[DEVICE_AGE]
        stamps[NEWEST] = -fleet.shape_row("longest")
        deliveries, arrived = np.zeros((2, fleet.size), dtype=np.int64)
        keys = streams.stream_keys(seed, replication, streams.ARRIVAL_TIMES, fleet.size)
        self._arguments = (
            plan,
            (fleet.shapes, state, stamps, deliveries, tolls),
            tuple(open_links(fleet, seed, replication)),
            (fleet.column("arrival_rate", 0.0), keys, arrived),
            (np.zeros((2, fleet.channels), np.int64), np.zeros((fleet.channels, 4), np.int64)),
        )

    def run_to(self, stop: int, traced: bool) -> Block:
        """Go on until slot `stop` begins."""
        first, self._slot = self._slot, stop
        events = np.empty(((stop - first) * self._fleet.channels, EVENT_WIDTH), dtype=np.int64)
        frames, scores = blank_frames((stop - first) * traced, self._fleet.size)
        count = self._run_slots(*self._arguments, (events, frames, scores), first, stop)
        return Block(first, events[:count], frames, scores)
