"""A trace that is never held: its rows are simulated again whenever they are read.

Tracing takes about 100 ns for each slot and device, and an untraced slot about as much for each
channel. So a large fleet's transmissions come cheaply, and only the rows that are read cost more.
"""

from collections.abc import Iterator

import pyarrow as pa

from aoisim.engines.compiled import CompiledEngine
from aoisim.engines.run import Run
from aoisim.engines.setup import Setup
from aoisim.policies.compiled import CompiledPolicy
from aoisim.traces.block import Block
from aoisim.traces.slot_rows import slot_rows
from aoisim.traces.trace import Trace
from aoisim.traces.trace_file import Header, versions
from aoisim.traces.transmissions import from_events, joined

_ROWS_AT_ONCE = 2**17


class _Rerun:
    """The rows of a run on the compiled engine. Reading onward goes on from the last read."""

    def __init__(self, setup: Setup, span: range) -> None:
        self._setup, self._names = setup, pa.array(setup.scenario.names)
        self._run: Run | None = None
        blocks = self._blocks(span, traced=False)
        self.transmissions = joined(from_events(block.events) for block in blocks)
        self.columns: list[str] = slot_rows(
            next(self._blocks(range(1), True)), self._names
        ).column_names

    def _blocks(self, span: range, traced: bool) -> Iterator[Block]:
        scenario, policy, settings, _ = self._setup
        # Two readers may be under way at once, so each takes the run for itself.
        run, self._run = self._run, None
        if run is None or run.slot > span.start:
            assert isinstance(policy, CompiledPolicy)
            engine = CompiledEngine(scenario.fleet, policy, settings.seed, 0)
            run = Run(scenario.fleet, engine, settings.warmup, None, settings.slots)
        while run.slot < span.start:
            run.advance(span.start)
        stride = max(1, _ROWS_AT_ONCE // scenario.fleet.size) if traced else len(span)
        while run.slot < span.stop:
            if (block := run.take_stride(min(run.slot + stride, span.stop), traced)).slots:
                yield block
        self._run = run

    def groups(
        self, span: range, columns: list[str], devices: list[int] | None
    ) -> Iterator[pa.Table]:
        for block in self._blocks(span, traced=True):
            yield slot_rows(block, self._names, devices).select(columns)


def rerun_trace(setup: Setup) -> Trace:
    """The trace of the first replication of a setup for the compiled engine."""
    run = setup.settings
    span = range(run.warmup, run.warmup + run.slots)
    made = run.policy, str(run.engine), run.seed, versions()
    return Trace(Header(setup.scenario, *made, span, None, ()), _Rerun(setup, span))
