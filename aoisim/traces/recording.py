"""Where a run's trace goes: to memory, or straight to a file."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from aoisim import limits
from aoisim.io.files import PathLike, check_writable
from aoisim.scenario.changes import Change
from aoisim.scenario.scenario import RunSettings, Scenario
from aoisim.traces.block import Block
from aoisim.traces.selection import HeldRows
from aoisim.traces.slot_rows import slot_rows
from aoisim.traces.trace import Trace, load_trace
from aoisim.traces.trace_file import CHOICE, Header, Sink, csv_sink, is_csv, parquet_sink, versions


def check_trace(scenario: Scenario, slots: int, path: PathLike | None) -> None:
    """Refuse a trace that cannot be kept, before the run."""
    rows = slots * scenario.fleet.size
    if path is None:
        remedy = 'Stream it to a file with trace="run.parquet", or run fewer slots.'
        limits.require(rows, limits.TRACE_ROWS_IN_MEMORY, "The trace would hold {} rows", remedy)
    else:
        limits.require(rows, limits.TRACE_ROWS, "The trace would have {} rows", "Run fewer slots.")
        check_writable(path)


class Recording:
    """Takes each block. With a path, it must be inside `writing`."""

    def __init__(self, scenario: Scenario, run: RunSettings, path: PathLike | None = None) -> None:
        self._scenario, self._run, self._path = scenario, run, path
        self._stop, self._names = run.warmup, pa.array(scenario.names)
        self._held: list[pa.Table] = []
        self._sink: Sink | None = None
        self.changes: list[Change] = []
        """The run adds to this."""
        self._chosen: str | None = None
        self._deciding = run.policy
        self._choices: tuple[Change, ...] = ()

    def add(self, block: Block) -> None:
        """Record some more slots."""
        (self._sink or self._held.append)(slot_rows(block, self._names))
        self._stop = block.slots.stop
        self._note_choice(block)

    def _note_choice(self, block: Block) -> None:
        """The first policy's choice goes with its name, and any later one among the changes."""
        slot, chosen = block.slots.start, block.chosen
        earlier = (change.key for change in self.changes if change.slot <= slot)
        if slot == self._run.warmup and "policy" not in earlier:
            self._chosen = chosen
        elif chosen and chosen != self._deciding:
            self._choices += (Change(slot, None, CHOICE, self._deciding, chosen),)
        self._deciding = chosen or block.policy.name

    def _header(self) -> Header:
        run, span = self._run, range(self._run.warmup, self._stop)
        made = run.policy, str(run.engine), run.seed, versions()
        changes = sorted([*self.changes, *self._choices], key=lambda change: change.slot)
        return Header(self._scenario, *made, span, None, tuple(changes), self._chosen)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """The file appears, whole, only when this block ends without an error."""
        if (path := self._path) is None:
            yield
            return
        shape = self._run.slots, self._scenario.fleet.size
        sink = csv_sink(path) if is_csv(path) else parquet_sink(path, self._header, *shape)
        with sink as self._sink:
            yield

    def trace(self) -> Trace | None:
        """What has been recorded. A CSV file is no whole trace."""
        if self._path is not None:
            return None if is_csv(self._path) else load_trace(self._path)
        return Trace(self._header(), HeldRows(self._held))

    def __deepcopy__(self, memo: dict[int, Any]) -> "Recording":
        # Tables never change, so copies share them.
        twin = copy.copy(self)
        vars(twin).update(_held=list(self._held), changes=copy.deepcopy(self.changes, memo))
        return twin
