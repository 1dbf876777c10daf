"""Where a run's trace goes: to memory, or straight to a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa

from aoisim.model.scenario import RunSettings, Scenario
from aoisim.support import limits
from aoisim.support.files import PathLike, check_writable
from aoisim.traces.block import Block, scored
from aoisim.traces.slot_rows import RowMaker
from aoisim.traces.trace import HeldRows, Trace, load_trace
from aoisim.traces.trace_file import Sink, csv_sink, is_csv, parquet_sink, versions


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
    """Call it with each block. With a path, do so inside `writing`."""

    def __init__(
        self, scenario: Scenario, policy: Any, run: RunSettings, path: PathLike | None = None
    ) -> None:
        self._scenario, self._policy, self._path = scenario, policy, path
        self._info = {"policy": run.policy, "engine": run.engine, "seed": run.seed}
        self._span = range(run.warmup, run.warmup + run.slots)
        self._maker = RowMaker(scenario.fleet)
        self._held: list[pa.Table] = []
        self._sink: Sink = self._held.append

    def __call__(self, block: Block) -> None:
        self._sink(self._maker.rows(scored(block, self._policy)))
        self._span = range(self._span.start, block.first_slot + len(block.frames))

    @contextmanager
    def writing(self) -> Iterator[None]:
        """The file appears, whole, only when this block ends without an error."""
        if self._path is None:
            yield
            return
        ends = [self._span.start, self._span.stop]
        header = {**self._info, "versions": versions(), "slot_range": ends, "devices": None}
        path = self._path
        with csv_sink(path) if is_csv(path) else parquet_sink(path, self._scenario, header) as sink:
            self._sink = sink
            yield

    def trace(self) -> Trace | None:
        """What has been recorded. A CSV file is no whole trace."""
        if self._path is not None:
            return None if is_csv(self._path) else load_trace(self._path)
        info = {**self._info, "versions": versions()}
        return Trace(self._scenario, info, self._span, HeldRows(self._held))
