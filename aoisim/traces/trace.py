"""A run slot by slot, in memory or on disk."""

import copy
import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from aoisim.model.codes import ACTIONS, OUTCOMES
from aoisim.model.scenario import Scenario
from aoisim.support import limits
from aoisim.support.errors import AoisimError, shown
from aoisim.support.files import PathLike
from aoisim.support.notebook import notebook_html
from aoisim.support.values import checked, whole
from aoisim.traces.slot_rows import SCHEMA
from aoisim.traces.trace_file import TraceFile, csv_sink, is_csv, parquet_sink

if TYPE_CHECKING:
    import pandas as pd

SlotRange = range | slice | tuple[int | None, int | None] | None
Devices = int | str | Iterable[int | str] | None
Groups = Callable[[range, list[str] | None], Iterable[pa.Table]]

_NARROW = "Select a slot range or some devices first."


def slot_ends(slots: SlotRange) -> tuple[int, int]:
    """The first slot of a range, and the one after its last."""
    ends: Any = slots or (None, None)
    if isinstance(slots, range | slice) and slots.step in (None, 1):
        ends = (slots.start, slots.stop)
    if not isinstance(ends, tuple | list) or len(ends) != 2:
        raise AoisimError(f"slots = {shown(slots)}: give a range, such as (100, 200).")
    start, stop = ends[0] or 0, 4 * limits.SLOTS if ends[1] is None else ends[1]
    check = whole(0, 4 * limits.SLOTS)
    return checked("slots", start, check), checked("slots", stop, check)


class Trace:
    """Rows are read when a table is first asked for, so select before you ask."""

    def __init__(
        self, scenario: Scenario, info: Mapping[str, Any], span: range, groups: Groups
    ) -> None:
        self.scenario, self.slot_range = scenario, span
        self.policy, self.engine = str(info["policy"]), str(info["engine"])
        self.seed, self.versions = info["seed"], info["versions"]
        self._groups = groups
        self._chosen: list[int] | None = None

    @property
    def devices(self) -> tuple[str, ...]:
        """The names of the devices that it holds."""
        names = self.scenario.names
        return names if self._chosen is None else tuple(names[index] for index in self._chosen)

    def __len__(self) -> int:
        return len(self.slot_range) * len(self._chosen or self.scenario.names)

    def select(self, slots: SlotRange = None, devices: Devices = None) -> "Trace":
        """A part: slots from a start up to but not including a stop, and some devices."""
        part, (start, stop), span = copy.copy(self), slot_ends(slots), self.slot_range
        for table in ("slots", "updates"):
            vars(part).pop(table, None)
        part.slot_range = range(max(start, span.start), min(stop, span.stop))
        if not part.slot_range:
            raise AoisimError(
                f"No slot in that range: the trace holds slots {span.start:,} to "
                f"{span.stop - 1:,}. A range stops before its second number."
            )
        if devices is not None:
            given = devices if isinstance(devices, Iterable) else [devices]
            listed = [devices] if isinstance(devices, str) else given
            part._chosen = sorted({self.scenario.fleet.index(device) for device in listed})
            if not part._chosen or not set(part.devices) <= set(self.devices):
                raise AoisimError(f"Choose one or more of the devices {shown(self.devices)}.")
        return part

    def _parts(self, columns: list[str] | None = None) -> Iterator[pa.Table]:
        span, wanted = self.slot_range, pa.array(self.devices if self._chosen else [], pa.string())
        for rows in self._groups(span, columns):
            slot = rows["slot"]
            if slot[0].as_py() < span.start or slot[-1].as_py() >= span.stop:
                rows = rows.filter(
                    pc.and_(pc.greater_equal(slot, span.start), pc.less(slot, span.stop))
                )
            if self._chosen:
                rows = rows.filter(pc.is_in(rows["device"], wanted))
            if len(rows):
                yield rows

    def _frame(self, parts: list[pa.Table]) -> "pd.DataFrame":
        import pandas as pd

        rows = pa.concat_tables(parts) if parts else SCHEMA.empty_table()
        frame = rows.to_pandas()
        for name, words in (
            ("device", self.scenario.names),
            ("action", ACTIONS),
            ("outcome", OUTCOMES),
        ):
            if name in frame:
                frame[name] = frame[name].cat.set_categories(pd.Index(words))
        return frame.astype({name: "Int64" for name in ("channel", "update") if name in frame})

    @functools.cached_property
    def slots(self) -> "pd.DataFrame":
        """A row for each slot and device."""
        limits.require(len(self), limits.TRACE_ROWS_IN_MEMORY, "The trace has {} rows", _NARROW)
        return self._frame(list(self._parts()))

    @functools.cached_property
    def updates(self) -> "pd.DataFrame":
        """A row for each update that was begun, as far as the selected slots show it."""
        from aoisim.traces.updates import updates_of

        busy: list[pa.Table] = []
        columns = ["slot", "device", "action", "channel", "outcome", "update", "generated"]
        for rows in self._parts(columns):
            busy.append(rows.filter(pc.is_valid(rows["channel"])))
            what = "The trace has over {} transmissions"
            limits.require(sum(map(len, busy)), limits.TRACE_ROWS_IN_MEMORY, what, _NARROW)
        return updates_of(self._frame(busy), self.scenario.fleet)

    def summary(self) -> "pd.DataFrame":
        """A row a device, counted from the rows without holding them all."""
        import pandas as pd

        totals = None
        for rows in self._parts(["slot", "device", "age", "action", "outcome", "arrival", "cost"]):
            frame = self._frame([rows])
            counts = {
                "mean_age": frame["age"] / len(self.slot_range),
                "cost": frame["cost"] / len(self.slot_range),
                "duty_cycle": (frame["action"] != "idle") / len(self.slot_range),
                "deliveries": frame["outcome"] == "delivered",
                "restarts": frame["action"] == "restart",
                "lost_packets": frame["outcome"] == "lost",
                "arrivals": frame["arrival"],
            }
            part = pd.DataFrame(counts).groupby(frame["device"], observed=False).sum()
            part.insert(1, "max_age", frame.groupby("device", observed=False)["age"].max())
            if totals is not None:
                highest = totals["max_age"].combine(part["max_age"], max)
                part = (totals + part).assign(max_age=highest)
            totals = part
        assert totals is not None
        totals = totals.loc[list(self.devices)].astype({"max_age": int})
        return totals.rename_axis("name").reset_index().astype({"name": str})

    def _header(self) -> dict[str, Any]:
        info = {name: getattr(self, name) for name in ("policy", "engine", "seed", "versions")}
        ends = [self.slot_range.start, self.slot_range.stop]
        return {**info, "slot_range": ends, "devices": self._chosen}

    def save(self, path: PathLike) -> None:
        """Write Parquet, or the plain slots table if the name ends in .csv."""
        sink = csv_sink(path) if is_csv(path) else parquet_sink(path, self.scenario, self._header())
        with sink as write:
            for rows in self._parts():
                write(rows)

    def __str__(self) -> str:
        span, count = self.slot_range, len(self.devices)
        return (
            f"{self.policy}, seed {self.seed}, slots {span.start:,} to {span.stop - 1:,}, "
            f"{count:,} device{'s' * (count > 1)}"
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

    def __call__(self, span: range, columns: list[str] | None) -> list[pa.Table]:
        return [self._rows.select(columns or SCHEMA.names)]


def load_trace(path: PathLike, *, slots: SlotRange = None, devices: Devices = None) -> Trace:
    """Open a Parquet trace, or only a slot range or some devices of it."""
    file = TraceFile(path)
    trace = Trace(file.scenario, file.info, file.span, file.groups)
    trace._chosen = file.devices
    return trace.select(slots, devices)
