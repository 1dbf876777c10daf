"""One replication: drives an engine, and passes what it reports to the ledger and the trace."""

from collections.abc import Callable
from typing import Protocol

from aoisim.metrics.ledger import Ledger
from aoisim.model.fleet import Fleet
from aoisim.traces.block import Block

_EVENTS_AT_ONCE = 2**14
_ROWS_AT_ONCE = 2**16
_DEVICE_SLOTS_AT_ONCE = 2**27


class Engine(Protocol):
    """Moves a network through slots."""

    def run_to(self, stop: int, traced: bool) -> Block:
        """Go on until slot `stop` begins."""


class Run:
    """`recorder` takes each block after the warm-up. `slots` is the run's length, if known."""

    def __init__(
        self,
        fleet: Fleet,
        engine: Engine,
        warmup: int,
        recorder: Callable[[Block], None] | None,
        slots: int | None = None,
    ) -> None:
        self.slot = 0
        self.ledger = Ledger(fleet, warmup, slots)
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
