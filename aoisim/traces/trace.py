"""A run slot by slot, in memory or on disk."""

import functools
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from aoisim import limits, progress
from aoisim.arrays import Array
from aoisim.errors import AoisimError, shown
from aoisim.io.files import PathLike
from aoisim.io.notebook import notebook_html
from aoisim.io.paths import checked_path
from aoisim.io.values import checked, whole
from aoisim.models.paper.codes import ACTIONS, OUTCOMES
from aoisim.scenario.changes import changes_frame
from aoisim.scenario.labels import label_columns
from aoisim.traces.columns import SCHEMA
from aoisim.traces.trace_file import Header, csv_sink, is_csv, parquet_sink
from aoisim.traces.trace_reader import TraceFile
from aoisim.traces.transmissions import COLUMNS, Transmissions, from_rows

if TYPE_CHECKING:
    import pandas as pd

SlotRange = range | slice | tuple[int | None, int | None] | None
Devices = int | str | Iterable[int | str] | None

_BLOCK_ROWS = 1_000_000
_MOST_CHUNKS = 100
_NARROW = "Select a slot range or some devices first."


def slot_ends(slots: SlotRange) -> tuple[int, int]:
    """The first slot of a range, and the one after its last."""
    ends: Any = slots if hasattr(slots, "shape") else slots or (None, None)
    if isinstance(slots, range | slice) and slots.step in (None, 1):
        ends = (slots.start, slots.stop)
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise AoisimError(f"slots = {shown(slots)}: give a range, such as (100, 200).")
    start, stop = ends[0] or 0, 4 * limits.SLOTS if ends[1] is None else ends[1]
    check = whole(0, 4 * limits.SLOTS)
    return checked("slots", start, check), checked("slots", stop, check)


class Rows(Protocol):
    """Where a trace's rows lie."""

    columns: list[str]

    def groups(
        self, span: range, columns: list[str], devices: list[int] | None
    ) -> Iterable[pa.Table]:
        """Tables of whole slots, in order, that hold at least the slots and devices asked for.

        `columns` has `slot`, and `device` too unless `devices` is None, which means all.
        """


class Trace:
    """A run, slot by slot. Rows are read when a table is first asked for, so select first.

    Attributes
    ----------
    scenario : Scenario
        The network as the run began.
    policy, engine : str
        What made the run.
    choice : dict
        For `auto` and `cut-in`: the policy that was ``chosen``. Empty for other policies, and in
        a file from release 1.1 or earlier.
    seed : int
        The run's seed.
    versions : dict of str to str
        The releases of aoisim and its libraries.
    slot_range : range
        The slots that it holds.

    Examples
    --------
    >>> scenario = aoisim.Scenario(devices=[aoisim.Device(packets=2, reliability=1)])
    >>> trace = aoisim.simulate(scenario, slots=100, trace=True).trace
    >>> trace.select(slots=(10, 14)).slots["age"].tolist()
    [2, 3, 2, 3]
    """

    def __init__(self, header: Header, rows: Rows, recorded: Header | None = None) -> None:
        self._recorded = recorded or header
        self.scenario, self.slot_range = header.scenario, header.slot_range
        self.policy, self.engine = header.policy, header.engine
        self.choice = {"chosen": header.chosen} if header.chosen else {}
        self.seed, self.versions = header.seed, header.versions
        self.header, self._rows, self._chosen = header, rows, header.devices

    @property
    def devices(self) -> tuple[str, ...]:
        """The names of the devices that it holds."""
        names = self.scenario.names
        return names if self._chosen is None else tuple(names[index] for index in self._chosen)

    @property
    def extra_columns(self) -> tuple[str, ...]:
        """The columns of `slots` that not every trace has, such as the values of your parts."""
        return tuple(self._rows.columns[len(SCHEMA) :])

    @property
    def changes(self) -> "pd.DataFrame":
        """What changed in mid-run: slot, device, key, before and after."""
        return changes_frame(self.header.changes)

    @property
    def most_channels(self) -> int:
        """Private: the most channels that the network had at any time."""
        later = [int(each.after) for each in self.header.changes if each.key == "channels"]
        return max([self.scenario.channels, *later])

    def __len__(self) -> int:
        return len(self.slot_range) * len(self._chosen or self.scenario.names)

    def select(self, slots: SlotRange = None, devices: Devices = None) -> "Trace":
        """Choose a part of the trace.

        Parameters
        ----------
        slots : range or tuple of int, optional
            From a start up to but not including a stop.
        devices : int, str or list, optional
            Indices or names.

        Returns
        -------
        Trace
            A trace of just those slots and devices.
        """
        (start, stop), span, chosen = slot_ends(slots), self.slot_range, self._chosen
        if not (part := range(max(start, span.start), min(stop, span.stop))):
            raise AoisimError(
                f"No slot in that range: the trace holds slots {span.start:,} to "
                f"{span.stop - 1:,}. A range stops before its second number."
            )
        if devices is not None:
            chosen = self.scenario.fleet.indices(devices)
            if not chosen or not set(chosen) <= set(self._chosen or chosen):
                raise AoisimError(f"Choose one or more of the devices {shown(self.devices)}.")
        return type(self)(
            self.header._replace(slot_range=part, devices=chosen), self._rows, self._recorded
        )

    def row_blocks(self, columns: list[str] | None = None) -> Iterator[pa.Table]:
        """Private: the rows in bounded blocks of whole slots, in the order of the slots table."""
        span, chosen, columns = self.slot_range, self._chosen, columns or self._rows.columns
        needed = list(dict.fromkeys([*columns, "slot", *["device"] * bool(chosen)]))
        for rows in self._rows.groups(span, needed, chosen):
            if not len(rows):
                continue
            top, end = rows["slot"][0].as_py(), rows["slot"][-1].as_py() + 1
            width, kept = len(rows) // (end - top), None
            if chosen and width > len(chosen):
                kept = pc.is_in(rows["device"].slice(0, width), pa.array(self.devices)).to_numpy()
            height, stop = max(_BLOCK_ROWS // width, 1), min(end, span.stop)
            for first in range(max(top, span.start), stop, height):
                slots = min(height, stop - first)
                block = rows.select(columns).slice((first - top) * width, slots * width)
                if block.column(0).num_chunks > _MOST_CHUNKS:  # a stepped run has one a slot
                    block = block.combine_chunks()
                yield block if kept is None else block.filter(np.tile(kept, slots))

    def _frame(self, blocks: Iterable[pa.Table], count: int) -> "pd.DataFrame":
        from aoisim.traces.slot_frame import slot_frame

        words = {"device": self.scenario.names, "action": ACTIONS, "outcome": OUTCOMES}
        return slot_frame(blocks, count, words)

    @functools.cached_property
    def slots(self) -> "pd.DataFrame":
        """A row for each slot and device."""
        limits.require(len(self), limits.TRACE_ROWS_IN_MEMORY, "The trace has {} rows", _NARROW)
        return self._frame(self.row_blocks(), len(self))

    @functools.cached_property
    def updates(self) -> "pd.DataFrame":
        """A row for each update that was begun, as far as the selected slots show it."""
        from aoisim.traces.updates import updates_of

        busy: list[pa.Table] = []
        columns = ["slot", "device", "age", "action", "outcome", "update", "generated"]
        for rows in self.row_blocks(columns):
            busy.append(rows.filter(pc.not_equal(rows["action"], "idle")))
            what = "The trace has over {} transmissions"
            limits.require(sum(map(len, busy)), limits.TRACE_ROWS_IN_MEMORY, what, _NARROW)
        return updates_of(self._frame(busy, sum(map(len, busy))), self.scenario.fleet)

    def summary(self) -> "pd.DataFrame":
        """Count each device's figures from the rows, without holding them all.

        Returns
        -------
        pandas.DataFrame
            A row per device, with its labels.
        """
        import pandas as pd

        names = self.devices
        sums: dict[str, Any] = {}
        highest = np.zeros(len(names), np.int64)
        for rows in self.row_blocks(["age", "action", "outcome", "arrival", "cost"]):
            frame = self._frame([rows], len(rows))
            counts = {
                "mean_age": frame["age"],
                "cost": frame["cost"],
                "duty_cycle": frame["outcome"] != "none",
                "deliveries": frame["outcome"] == "delivered",
                "restarts": frame["action"] == "restart",
                "lost_packets": frame["outcome"] == "lost",
                "arrivals": frame["arrival"],
            }
            grids = {key: own.to_numpy().reshape(-1, len(names)) for key, own in counts.items()}
            sums = {key: sums.get(key, 0) + grid.sum(axis=0) for key, grid in grids.items()}
            highest = np.maximum(highest, grids["mean_age"].max(axis=0))
        totals = pd.DataFrame({"name": names, **sums})
        totals[["mean_age", "cost", "duty_cycle"]] /= len(self.slot_range)
        totals.insert(2, "max_age", highest)
        if seconds := self.scenario.slot_seconds:
            totals.insert(2, "mean_age_seconds", totals["mean_age"] * seconds)
        fleet = self.scenario.fleet
        labels = label_columns(fleet.entries, fleet.entry_of[self.device_indices], set(totals))
        return pd.DataFrame({"name": totals["name"], **labels, **totals})

    def worst_episodes(self, count: int = 10) -> "pd.DataFrame":
        """Find where ages grew highest, and why, without holding all rows.

        An episode runs from the slot after one delivery of a device to its next delivery, or to
        the end of the trace.

        Parameters
        ----------
        count : int, default 10
            How many to list.

        Returns
        -------
        pandas.DataFrame
            A row an episode, worst first. Its seven causes, from ``previous_delivery`` to
            ``sending``, are slots that add up to ``peak_age``.

        Examples
        --------
        >>> scenario = aoisim.Scenario(devices=[aoisim.Device(packets=3, reliability=1, count=2)])
        >>> trace = aoisim.simulate(scenario, "round-robin", slots=50, trace=True).trace
        >>> worst = trace.worst_episodes(1).to_dict("records")[0]
        >>> [worst[key] for key in ("peak_age", "previous_delivery", "waiting", "sending")]
        [8, 3, 3, 2]
        """
        from aoisim.traces.causes import explained
        from aoisim.traces.episodes import all_episodes, worst_of

        count = checked("count", count, whole(1, limits.EPISODES))
        return explained(self, worst_of(all_episodes(self), count))

    @property
    def device_indices(self) -> Array:
        """Private: the places of its devices in the scenario."""
        size = self.scenario.fleet.size
        return np.arange(size) if self._chosen is None else np.array(self._chosen)

    def with_all_devices(self) -> "Trace":
        """Private: the same slots, of every device that was recorded."""
        return type(self)(self.header._replace(devices=self._recorded.devices), self._rows)

    def first_ages(self) -> Array:
        """Private: each device's age in the first slot."""
        first = self.slot_range.start
        rows = next(self.select((first, first + 1)).row_blocks(["age"]))
        return np.asarray(rows["age"])

    def transmissions(self, title: str = "") -> Iterator[Transmissions]:
        """Private: what was sent, a bounded stretch at a time. A title shows the progress."""
        span, devices = self.slot_range, self.device_indices
        with progress.task(title) if title else nullcontext() as report:
            for slots, sent in from_rows(self.row_blocks(COLUMNS), span.start, devices):
                yield sent
                if report:
                    report((slots.stop - span.start) / len(span), "")

    def save(self, path: PathLike) -> None:
        """Write the trace to a file.

        Parameters
        ----------
        path : str or os.PathLike
            Parquet, which `load_trace` opens, or the plain slots table if it ends in ``.csv``.
        """
        path = checked_path("path", path)
        shape = len(self.slot_range), len(self.devices)
        sink = csv_sink(path) if is_csv(path) else parquet_sink(path, lambda: self.header, *shape)
        with sink as write:
            for rows in self.row_blocks():
                write(rows)

    def __str__(self) -> str:
        span, count = self.slot_range, len(self.devices)
        return (
            f"{self.header.policy_and_choice}, seed {self.seed}, "
            f"slots {span.start:,} to {span.stop - 1:,}, {count:,} device{'s' * (count > 1)}"
        )

    def __repr__(self) -> str:
        return f"<Trace of {self}>"

    def _repr_html_(self) -> str:
        start = self.slot_range.start
        return notebook_html(f"Trace of {self}", self.select((start, start + 5)).slots.head(10))


class HeldRows:
    """The rows of a trace that is kept in memory."""

    def __init__(self, parts: Iterable[pa.Table]) -> None:
        self._rows = pa.concat_tables(parts)
        self.columns: list[str] = self._rows.column_names

    def groups(self, span: range, columns: list[str], devices: list[int] | None) -> list[pa.Table]:
        """All of them."""
        return [self._rows.select(columns)]


def load_trace(path: PathLike, *, slots: SlotRange = None, devices: Devices = None) -> Trace:
    """Open a saved trace, or only a part of it.

    Parameters
    ----------
    path : str or os.PathLike
        A Parquet file that aoisim wrote. Opening it runs no code.
    slots, devices : optional
        As for `Trace.select`.

    Returns
    -------
    Trace
        The trace. Its rows are read when you ask for them.
    """
    file = TraceFile(checked_path("path", path))
    return Trace(file.header, file).select(slots, devices)
