"""One replication: drives an engine, and passes what it reports to the ledger and the trace."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from aoisim.model.codes import IDLE
from aoisim.model.fleet import Fleet
from aoisim.policies.solved import SolvedPolicy
from aoisim.results.block import Block
from aoisim.results.ledger import Ledger

_EVENTS_AT_ONCE = 2**14
_ROWS_AT_ONCE = 2**16
_DEVICE_SLOTS_AT_ONCE = 2**24


class Engine(Protocol):
    """Moves a network through slots."""

    def run_to(self, stop: int, traced: bool) -> Block:
        """Go on until slot `stop` begins."""


def scored(block: Block, policy: Any) -> Block:
    """A traced block with a solved policy's scores, which follow from the states, filled in."""
    if isinstance(policy, SolvedPolicy) and len(block.frames):
        block.scores[:, IDLE + 1 :] = policy._scores(np.ascontiguousarray(block.frames[:, :4]))[
            :, 1:
        ]
    return block


class Run:
    """`recorder` takes each block after the warm-up."""

    def __init__(
        self, fleet: Fleet, engine: Engine, warmup: int, recorder: Callable[[Block], None] | None
    ) -> None:
        self.slot = 0
        self.ledger = Ledger(fleet, warmup)
        self._engine, self._warmup, self._recorder = engine, warmup, recorder
        rows = _ROWS_AT_ONCE if recorder else _DEVICE_SLOTS_AT_ONCE
        self._stride = max(1, min(_EVENTS_AT_ONCE // fleet.channels, rows // fleet.size))

    def advance(self, stop: int, watched: bool = False) -> Block:
        """Take one bounded stride toward slot `stop`. `watched` asks for frames in any case."""
        end = min(stop, self.ledger.next_stop, self.slot + self._stride)
        recorder = self._recorder if self.slot >= self._warmup else None
        block = self._engine.run_to(end, watched or recorder is not None)
        self.ledger.record(block.events, end)
        self.slot = end
        if recorder:
            recorder(block)
        return block
