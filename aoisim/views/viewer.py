"""Choosing what the viewer shows."""

import html
import os
from pathlib import Path
from typing import Any

from aoisim import limits
from aoisim.engines.setup import set_up
from aoisim.engines.simpy.part_list import PartList, PartsLike
from aoisim.errors import AoisimError, shown
from aoisim.experiments.comparison import Comparison
from aoisim.experiments.replications import measure
from aoisim.experiments.selection import Policies, labelled
from aoisim.io.files import PathLike, check_writable, write_text
from aoisim.metrics.findings import by_cause
from aoisim.metrics.result import Result
from aoisim.model.scenario import Scenario, as_scenario
from aoisim.policies.registry import resolve
from aoisim.traces.trace import Devices, SlotRange, Trace, load_trace, slot_ends
from aoisim.views.page_data import page_of

_SIMULATED_ROWS = 3_000_000
_TWO_AT_MOST = "The viewer shows one policy, or two side by side. Give one or two."


class View:
    """The viewer's page, as `view` returns it. A notebook shows it inline.

    Attributes
    ----------
    html : str
        The whole page.
    traces : list of Trace
        What it shows.
    notices : list of str
        What it says above them.
    """

    def __init__(self, traces: list[Trace], notices: list[str]) -> None:
        self.traces, self.notices = traces, notices
        self.html = page_of(traces, notices)

    def save(self, path: PathLike) -> None:
        """Write the page as one file that works offline.

        Parameters
        ----------
        path : str or os.PathLike
        """
        write_text(path, self.html)

    def __repr__(self) -> str:
        return f"<View of {' beside '.join(map(str, self.traces))}>"

    def _repr_html_(self) -> str:
        frame = 'sandbox="allow-scripts" style="width: 100%; height: 820px; border: 0"'
        return f'<iframe {frame} srcdoc="{html.escape(self.html)}"></iframe>'


def _is_scenario(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike):
        return isinstance(source, Scenario)
    if (suffix := Path(source).suffix.lower()) in (".parquet", ".csv", ".npz") or suffix == ".toml":
        return suffix == ".toml"
    try:
        with Path(source).open("rb") as handle:
            return handle.read(4) != b"PAR1"
    except OSError:
        return True


def _as_trace(source: Any) -> Trace:
    if isinstance(source, Result):
        return source.trace
    if isinstance(source, str | os.PathLike):
        return load_trace(source)
    if not isinstance(source, Trace):
        raise AoisimError(f"Cannot view {shown(source)}. Pass a scenario, a result or a trace.")
    return source


def _simulated(
    scenario: Scenario,
    policies: Policies,
    wanted: SlotRange,
    given: dict[str, Any],
    parts: PartList,
) -> tuple[list[Trace], range, list[str]]:
    """Traces of as many of the wanted slots as a page can hold, and the whole run's slots."""
    run, chosen = scenario.run.overridden(**given), labelled(policies)
    if not 1 <= len(chosen) <= 2:
        raise AoisimError(_TWO_AT_MOST)
    start, stop = slot_ends(wanted)
    # A range with an end of its own says how far to run, unless the slots are given too.
    open_ended = stop > limits.SLOTS or given["slots"] is not None
    whole = range(
        run.warmup, run.warmup + run.slots if open_ended else max(stop, run.warmup + run.slots)
    )
    start, stop = max(start, whole.start), min(stop, whole.stop)
    if start >= stop:
        raise AoisimError(
            f"No slot in that range: the run has {whole.start:,} to {whole.stop - 1:,}."
        )
    count = min(stop - start, limits.VIEW_ROWS, max(1, _SIMULATED_ROWS // scenario.fleet.size))
    traces, alarms = [], {}
    for name, spec in chosen:
        name = name or (parts.scheduler_name if spec is None else None)
        setup = set_up(
            scenario,
            resolve(scenario, spec, parts.alters_network),
            run,
            parts,
            given["engine"],
            name,
        )
        own = setup.unused_copy().with_settings(warmup=start, slots=count, replications=1)
        result = measure(own, trace=True)
        traces.append(result.trace)
        alarms[result.policy] = result.diagnosis.alarms
    return traces, whole, by_cause(scenario.fleet, alarms)


def _fitted(traces: list[Trace], slots: SlotRange, devices: Devices) -> list[Trace]:
    """The selection, cut to the slots that all traces have and to what a page can hold."""
    traces = [trace.select(slots, devices) for trace in traces]
    traces = [trace.select(devices=trace.devices[: limits.VIEW_DEVICES]) for trace in traces]
    start = max(trace.slot_range.start for trace in traces)
    room = limits.VIEW_ROWS // max(len(trace.devices) for trace in traces)
    stop = min(start + room, *(trace.slot_range.stop for trace in traces))
    return [trace.select((start, stop)) for trace in traces]


def view(
    source: Any,
    policies: Policies = None,
    *,
    slots: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    engine: str | None = None,
    slot_range: SlotRange = None,
    devices: Devices = None,
    out: PathLike | None = None,
    parts: PartsLike = None,
) -> View:
    """Make a page that steps through a run, or through two side by side.

    Parameters
    ----------
    source : Scenario, Trace, Result, Comparison, path or list
        A scenario to run, or one or two runs that have traces.
    policies : optional
        For a scenario, one or two policies.
    slots, warmup, seed, engine, parts : optional
        For a scenario, as for `simulate`.
    slot_range, devices : optional
        The part to show, as for `Trace.select`.
    out : path, optional
        A file to write the page to.

    Returns
    -------
    View
    """
    if out is not None:
        check_writable(out)
    given = {"slots": slots, "warmup": warmup, "seed": seed, "engine": engine}
    if isinstance(source, Comparison):
        source = list(source.results.values())[:2]
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if len(sources) == 1 and _is_scenario(sources[0]):
        traces, whole, notices = _simulated(
            as_scenario(sources[0]), policies, slot_range, given, PartList(parts)
        )
    else:
        if not 1 <= len(sources) <= 2:
            raise AoisimError(_TWO_AT_MOST)
        traces, notices = [_as_trace(each) for each in sources], []
        whole = traces[0].slot_range
        if any(value is not None for value in (policies, parts, *given.values())):
            raise AoisimError(
                "A trace is already run, so it takes no policy, parts, slots, warmup, seed or "
                "engine. Narrow it with a slot range (--range 100:200) or devices (--device)."
            )
    traces = _fitted(traces, slot_range, devices)
    first, span, size = traces[0], traces[0].slot_range, traces[0].scenario.fleet.size
    if span != whole or len(first.devices) < size:
        notices.insert(
            0,
            f"Showing slots {span.start:,} to {span.stop - 1:,} of {whole.start:,} to "
            f"{whole.stop - 1:,}, and {len(first.devices):,} of {size:,} devices. "
            "Choose others with --range and --device.",
        )
    if len({(trace.seed, trace.scenario.fleet.problem) for trace in traces}) > 1:
        notices.append("These traces differ in seed or scenario, so their losses are not the same.")
    page = View(traces, notices)
    if out is not None:
        page.save(out)
    return page
