"""Checking that a link table's rows are one link's slots, in order and with none missing."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from aoisim.arrays import Array
from aoisim.errors import shown
from aoisim.io import headers, times
from aoisim.io.headers import COUNTER, DEVICE, OUTCOME, TIME, is_named, rank

Columns = Mapping[str, Sequence[str]]

_ROW_A_SLOT = "Give one row a slot, with 0 for a lost packet."
_CONVERT = "`aoisim links FILE --out links.csv`"
_WRAPS = (2**8, 2**12, 2**16, 2**32)
_LONGEST_TURN = 1000


class Fault(NamedTuple):
    """The first row that cannot be the next slot, and why."""

    row: int
    cause: str


def holds_receptions(cells: Sequence[str]) -> bool:
    """Whether a column holds receptions and nothing else."""
    words = set(cells) - {""}
    return bool(words) and all(headers.reception(word) is not None for word in words)


def _holds_labels(cells: Sequence[str]) -> bool:
    first = cells[0]
    is_text = bool(first) and headers.number_in(first) is None and not times.is_time(first)
    return is_text and not holds_receptions(cells)


def _share_times(cells: Sequence[str], clock: Sequence[str]) -> bool:
    """Whether a few labels tell apart the rows that have one time."""
    few = len(set(cells) - {""}) > 1 and max(len(set(cells)), len(set(clock))) <= len(cells) * 2 / 3
    return few and len(set(zip(cells, clock, strict=True))) == len(cells)


def _takes_turns(cells: Sequence[str]) -> bool:
    """Whether a column goes round the same few labels, as the devices of a long table do."""
    if cells[0] not in cells[1:_LONGEST_TURN]:
        return False
    turn = cells.index(cells[0], 1)
    labels = set(cells[:turn]) - {""}
    return len(labels) == turn > 1 and len(cells) >= 2 * turn and cells[turn:] == cells[:-turn]


def device_column(columns: Columns) -> str | None:
    """The column that names several devices, if the table is a long one."""
    has_outcomes = any(is_named(name, OUTCOME) for name in columns)
    for name, cells in columns.items():
        if (place := rank(name, DEVICE)) is None or len(labels := set(cells) - {""}) < 2:
            continue
        # A link may be named "sensor", and an "id" may number the rows.
        numbers_rows = place == headers.VAGUE_DEVICE_RANK and len(labels) == len(cells)
        if not numbers_rows and (has_outcomes or not holds_receptions(cells)):
            return name
    return None


def _long_table(name: str, cells: Sequence[str]) -> Fault:
    first = next(filter(None, cells))
    row = next(row for row, cell in enumerate(cells) if cell and cell != first)
    return Fault(
        row,
        f"{shown(name)} turns from {shown(first)} to {shown(cells[row])}, so the rows are of "
        f"several devices. Give each device a column, as {_CONVERT} does.",
    )


def _counts(cells: Sequence[str]) -> Array:
    try:
        counts = np.array(cells, dtype=float)
        return np.where(np.isfinite(counts), counts, np.nan)
    except ValueError:
        return np.array([headers.number_in(cell) for cell in cells], dtype=float)


def _counter_fault(name: str, cells: Sequence[str], counts: Array) -> Fault | None:
    wraps = (counts[1:] == 0) & np.isin(counts[:-1] + 1, _WRAPS)
    wrong = np.append(np.isnan(counts[0]), (np.diff(counts) != 1) & ~wraps)
    if not wrong.any():
        return None
    row = int(np.argmax(wrong))
    return Fault(
        row,
        f"{name or 'row number'} {shown(cells[row])} leaves a gap or is out of order. "
        f"{_ROW_A_SLOT} If this is a log of the frames that arrived, {_CONVERT} makes the table.",
    )


def _first_uneven(moments: Array) -> int | None:
    """The first row that comes too late or too early. A coarse clock may give rows one time."""
    rows = np.flatnonzero(~np.isnan(moments))
    steps = np.diff(moments[rows])
    forward = np.sort(steps[steps > 0])
    usual = np.inf
    if len(forward):
        multiples = forward / forward[0]
        on_grid = (abs(multiples - multiples.round()) < 0.1).all()
        usual = forward[0] if on_grid else forward[(len(forward) - 1) // 2]
    wrong = (steps < 0) | (steps > 1.5 * usual * np.diff(rows))
    return int(rows[1:][np.argmax(wrong)]) if wrong.any() else None


def _time_faults(name: str, cells: Sequence[str]) -> list[Fault | None]:
    """A fault for each of the fullest readings of a column. None stands for a sound one."""
    readings = [(int(np.isfinite(each).sum()), each) for each in times.readings(cells)]
    most = max(count for count, _ in readings)
    rows = [_first_uneven(each) for count, each in readings if count == most > 1]
    cause = "{} {} leaves a gap or is out of order, for rows at even intervals. {}"
    remedy = f"{_ROW_A_SLOT} If each row is the next slot, add a column `slot` that counts them."
    return [
        None if row is None else Fault(row, cause.format(name, shown(cells[row]), remedy))
        for row in rows
    ]


def _counters(columns: Columns) -> list[tuple[int, str, Array]]:
    """The columns that count slots or packets, each after the rank of its name."""
    found = []
    for place, (name, cells) in enumerate(columns.items()):
        named = rank(name, COUNTER)
        if named is None and (place > 0 or is_named(name, TIME)):
            continue
        if name.lower() != "slot" and holds_receptions(cells) and tuple(cells) != ("0", "1"):
            continue
        counts = _counts(cells)
        steps = np.diff(counts)
        # Under a vague name, only numbers that go up like a counter's are taken for one.
        rises = len(steps) and (counts % 1 == 0).all() and counts[0] >= 0 and (steps == 1).any()
        by_shape = rises and (steps > 0).mean() > 0.9 and set(steps) != {0, 1}
        if name.lower() == "slot" or (named == 0 and not np.isnan(counts).all()) or by_shape:
            found.append((len(COUNTER) if named is None else named, name, counts))
        elif named is not None and len(steps) and ((steps > 0).all() or (steps < 0).all()):
            found.append((named, name, counts))
    return sorted(found, key=lambda counter: counter[0])


def _clocks(columns: Columns) -> dict[str, Sequence[str]]:
    clocks = {
        name: cells
        for name, cells in columns.items()
        if times.is_time(cells[0]) or (is_named(name, TIME) and not holds_receptions(cells))
    }
    # A date and a time of day in two columns make one clock.
    days = [name for name, cells in clocks.items() if times.is_date(cells[0])]
    hours = [name for name, cells in clocks.items() if ":" in cells[0] and name not in days]
    if days and hours and ":" not in clocks[days[0]][0]:
        pairs = zip(clocks.pop(days[0]), clocks.pop(hours[0]), strict=True)
        return {hours[0]: [" ".join(pair) for pair in pairs]}
    return clocks


def first_fault(columns: Columns) -> tuple[Fault | None, bool]:
    """What shows that the rows are not one link's slots, and whether a column shows they are."""
    if name := device_column(columns):
        return _long_table(name, columns[name]), False
    counters = _counters(columns)
    # A column `slot` has the last word. Otherwise a sequence number outranks a row number.
    counters = [each for each in counters if each[1].lower() == "slot"] or counters
    for place, name, counts in counters[:1]:
        # Samples that are numbered in tens are as even as any.
        steps = np.unique(np.diff(counts))
        even = place > headers.SLOT_RANK and len(steps) == 1 and steps[0] > 0
        if not even and (fault := _counter_fault(name, columns[name], counts)):
            return fault, False
        if place <= headers.SLOT_RANK:
            return None, True
    clocks = _clocks(columns)
    for name, cells in columns.items():
        if not _holds_labels(cells):
            continue
        if _takes_turns(cells) or any(_share_times(cells, clock) for clock in clocks.values()):
            return _long_table(name, cells), False
    faults = [fault for name, cells in clocks.items() for fault in _time_faults(name, cells)]
    if faults and None not in faults:
        return faults[0], False
    timed = faults and any(len(set(cells)) == len(cells) for cells in clocks.values())
    return None, bool(counters or timed)
