"""Finding the counter, the device and the other columns that matter, by their names."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from aoisim.errors import AoisimError, listed, shown, suggestion
from aoisim.io import headers, times
from aoisim.io.error_cells import is_error
from aoisim.io.headers import COUNTER, DEVICE, LOSS, OUTCOME, TIME, Ranks, bare, rank
from aoisim.logs.record import Reading

Sample = Mapping[str, Sequence[str]]
"""The first cells of each column. Those of a JSON log are named by their dotted paths."""

EPOCH = 10**9
"""A number from here up may be a time since 1970."""
NO_DEVICE = "none"
_KIND = re.compile("dir(ection)?|(m|msg|message|frame|packet|event)?type|event|topic")
_MTYPE = re.compile(r"\.[mf]_?type$", re.I)
_NOT_THE_UPLINK = re.compile(r"down|gateway|metadata|[rt]x_?info|application|tenant|profile", re.I)


class Asked(NamedTuple):
    """The columns that the user named."""

    counter: str | None
    device: str | None


class Roles(NamedTuple):
    """The columns to read."""

    counter: str
    device: str | None
    outcome: str | None
    time: str | None
    kinds: tuple[str, ...]
    """Those that tell an uplink from other events."""

    @property
    def names(self) -> list[str]:
        """Each column once."""
        named = (self.counter, self.device, self.outcome, self.time, *self.kinds)
        return list(dict.fromkeys(filter(None, named)))


def _leaf(name: str) -> str:
    return name.rstrip(".").rpartition(".")[2]


def described(names: Sequence[str], sample: Sample) -> str:
    """Columns for a user to choose from, each with its first values."""
    firsts = (list(dict.fromkeys(filter(None, sample[name])))[:3] for name in names)
    return listed(
        [
            f"{shown(name)} ({', '.join(cell[:20] for cell in cells)})"
            for name, cells in zip(names, firsts, strict=True)
        ],
        12,
    )


def ambiguous(reading: Reading, role: str, names: Sequence[str], sample: Sample) -> AoisimError:
    """The error that lists the candidates for the counter or the device."""
    return AoisimError(
        f"{reading.path}: the {role} is ambiguous. It could be the column "
        f"{described(names, sample)}. Choose one with --{role}."
    )


def asked_for(reading: Reading, role: str, word: str, sample: Sample) -> str:
    """The column that a user means by a name, the end of a dotted path, or a number from 1."""
    names = list(sample)
    found = (
        [name for name in names if name == word]
        or [name for name in names if bare(word) and bare(name) == bare(word)]
        or [name for name in names if bare(word) and bare(_leaf(name)) == bare(word)]
    )
    if not found and re.fullmatch("[1-9][0-9]{0,5}", word):
        found = names[int(word) - 1 : int(word)]
    if len(found) > 1:
        found = [name for name in found if not _NOT_THE_UPLINK.search(name)] or found
    if len(found) > 1:
        raise ambiguous(reading, role, found, sample)
    if not found:
        raise AoisimError(
            f"{reading.path} has no column {shown(word)} for --{role}. {suggestion(word, names)}"
        )
    return found[0]


def name_rank(name: str, ranks: Ranks) -> int | None:
    """`rank` for a name that may be a dotted path."""
    parent = name.rstrip(".").rpartition(".")[0]
    if _NOT_THE_UPLINK.search(parent):
        return None
    if parent.endswith("end_device_ids") and ranks is DEVICE and name.endswith(".device_id"):
        # The Things Stack gives every device an id, and only some an EUI.
        return -1
    whole = ".".join(name.split(".")[-2:])
    found = [place for each in (whole, _leaf(name)) if (place := rank(each, ranks)) is not None]
    return min(found, default=None)


def by_rank(sample: Sample, ranks: Ranks, nested: bool = False) -> list[list[str]]:
    """The filled columns of a kind, in groups of equal standing with the best first."""
    groups: dict[tuple[int, int], list[str]] = {}
    for name, cells in sample.items():
        if (place := name_rank(name, ranks)) is not None and any(cells):
            groups.setdefault((place, name.count(".") * nested), []).append(name)
    return [groups[key] for key in sorted(groups)]


def named_device(reading: Reading, sample: Sample, nested: bool) -> str | None:
    """The device column by its usual names. Columns that group the rows alike are as one."""
    for names in by_rank(sample, DEVICE, nested):
        if name_rank(names[0], DEVICE) == headers.VAGUE_DEVICE_RANK:
            # An "id" may be the row's own, and one inside a payload is hardly the device's.
            names = [
                name
                for name in names
                if len(set(sample[name])) <= 0.8 * len(sample[name]) and "." not in name
            ]
        if names:
            rows = set(zip(*(sample[name] for name in names), strict=True))
            if any(len(set(sample[name])) != len(rows) for name in names):
                raise ambiguous(reading, "device", names, sample)
            return names[0]
    return None


def outcome_column(sample: Sample) -> str | None:
    """The column that says whether a packet arrived, in a log that lists lost ones too."""
    for name, cells in sample.items():
        place = 0 if headers.is_named(name, LOSS) else rank(name, OUTCOME)
        if place is None:
            continue
        # A status of 0 may be good news, so there only words count.
        known = headers.reception if place == 0 else headers.FATE_WORDS.get
        fates = [known(cell.lower()) is not None or is_error(cell) for cell in cells if cell]
        if fates and sum(fates) >= 0.75 * len(fates):
            return name
    return None


def _is_absolute(cells: Sequence[str]) -> bool:
    first = [cell for cell in cells[:50] if cell]
    return bool(first) and all(
        times.is_date(cell) or (headers.number_in(cell) or 0) >= EPOCH for cell in first
    )


def roles_beside(counter: str, device: str | None, sample: Sample, nested: bool) -> Roles:
    """The roles of the other columns. Only a clock that a reboot leaves running is of use."""
    others = {name: cells for name, cells in sample.items() if name not in (counter, device)}
    clocks = [name for names in by_rank(others, TIME, nested) for name in names]
    clocks += [name for name, cells in others.items() if times.is_date(cells[0]) and not nested]
    time = next((name for name in clocks if _is_absolute(others[name])), None)
    kinds = tuple(name for name in others if _KIND.fullmatch(bare(name)) or _MTYPE.search(name))
    return Roles(counter, device, outcome_column(others), time, kinds)


def counter_names(sample: Sample, nested: bool) -> list[tuple[int, list[str]]]:
    """The groups of columns that are named like a counter, each after its rank."""
    return [(name_rank(g[0], COUNTER) or 0, g) for g in by_rank(sample, COUNTER, nested)]
