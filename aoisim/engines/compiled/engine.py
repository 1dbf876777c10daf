"""The compiled engine: the transition law, applied to the devices that send."""

import numpy as np

from aoisim.engines.compiled.kernel import run_slots
from aoisim.model import streams
from aoisim.model.codes import EVENT_WIDTH
from aoisim.model.fleet import Fleet
from aoisim.model.losses import open_links
from aoisim.policies.solved import NO_SCORES, SolvedPolicy
from aoisim.support.arrays import Array, spans_of
from aoisim.support.jit import specialise
from aoisim.traces.block import Block, blank_frames


def _arrival_draws(fleet: Fleet, seed: int, replication: int) -> tuple[Array, ...]:
    """The spans of devices that have a buffer, their keys, and the draws that mean an arrival."""
    spans = spans_of(fleet.has_buffer)
    devices = int(spans.max(initial=0))
    keys = streams.stream_keys(seed, replication, streams.ARRIVAL_TIMES, devices)
    rates = fleet.by_kind("arrival_rate", 0.0)[: fleet.kind_of[:devices].max(initial=-1) + 1]
    bits = np.array([streams.bits_for(rate) for rate in rates], dtype=np.int64)
    return spans, keys, bits[fleet.kind_of[:devices]]


class CompiledEngine:
    """One replication."""

    def __init__(self, fleet: Fleet, policy: SolvedPolicy, seed: int, replication: int) -> None:
        self._fleet, self._slot = fleet, 0
        choose, plan, _ = policy._start(seed, replication)
        self._run_slots = specialise(run_slots, choose=choose)
        picks = np.zeros((2, fleet.channels), np.int64)
        self._arguments = (
            plan,
            (fleet.shapes, fleet.start_clocks(), picks, NO_SCORES),
            tuple(open_links(fleet, seed, replication)),
            _arrival_draws(fleet, seed, replication),
        )

    def run_to(self, stop: int, traced: bool) -> Block:
        """Go on until slot `stop` begins."""
        first, self._slot = self._slot, stop
        events = np.empty(((stop - first) * self._fleet.channels, EVENT_WIDTH), dtype=np.int64)
        frames, scores = blank_frames((stop - first) * traced, self._fleet.size)
        count = self._run_slots(*self._arguments, (events, frames, scores), first, stop)
        return Block(first, events[:count], frames, scores)
