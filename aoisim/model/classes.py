"""A large fleet sorted into a few classes, by which tables, plots and pages show it."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aoisim.arrays import Array
from aoisim.model.device import Device
from aoisim.model.fleet import Fleet

MOST_CLASSES = 10
_BANDS = 4
_SERIAL = re.compile(r"[\s_.:#-]*\d+$")


class Classes(NamedTuple):
    """Each class's name, and each device's class."""

    names: tuple[str, ...]
    of_device: Array

    @property
    def counts(self) -> Array:
        """The devices in each class."""
        return np.bincount(self.of_device, minlength=len(self.names))


def _span(values: Sequence[float], form: str) -> str:
    low, high = format(min(values), form), format(max(values), form)
    return low if low == high else f"{low} to {high}"


def _described(entries: Sequence[Device]) -> str:
    packets = _span([entry.packets for entry in entries], ",")
    links = _span([entry.reliability or 0 for entry in entries], ".2g")
    return f"{packets} packet{'s' * (packets != '1')} at {links}"


def _stem(entry: Device) -> str:
    return _SERIAL.sub("", entry.name or "")


def _bands(values: Sequence[float]) -> list[int]:
    """About equally many entries in each band. Equal values share one."""
    edges = np.quantile(values, np.arange(1, _BANDS) / _BANDS)
    return [int(band) for band in np.searchsorted(edges, values)]


def _groupings(fleet: Fleet) -> Iterator[Sequence[int]]:
    """Each entry's key under each way to group them, best first. Classes follow the keys' order."""
    entries = fleet.entries
    if len(entries) <= MOST_CLASSES and any(entry.count > 1 for entry in entries):
        yield range(len(entries))
    stems: dict[str, int] = {}
    yield [stems.setdefault(_stem(entry), len(stems)) for entry in entries]
    yield fleet.kind_of_entry.tolist()
    yield [entry.packets for entry in entries]
    yield _bands([entry.packets for entry in entries])
    yield _bands([entry.reliability or 0 for entry in entries])


def _names(groups: Sequence[Sequence[Device]]) -> tuple[str, ...]:
    """The users' own names where those tell the classes apart, and else what the devices are."""
    owns = [{entry.name for entry in group} for group in groups]
    stems = [{_stem(entry) for entry in group} for group in groups]
    shared = [
        min(own, key=str) if len(own) == 1 else min(stem) if len(stem) == 1 else None
        for own, stem in zip(owns, stems, strict=True)
    ]
    names = [
        name if name and shared.count(name) == 1 else _described(group)
        for name, group in zip(shared, groups, strict=True)
    ]
    return tuple(
        f"{name} ({names[:place].count(name) + 1})" if names.count(name) > 1 else name
        for place, name in enumerate(names)
    )


def classes_of(fleet: Fleet) -> Classes:
    """At most `MOST_CLASSES`: by entry, or else by name, kind, update size or reliability."""
    fitting = (keys for keys in _groupings(fleet) if 1 < len(set(keys)) <= MOST_CLASSES)
    keys, of_entry = np.unique(next(fitting, [0] * len(fleet.entries)), return_inverse=True)
    groups: list[list[Device]] = [[] for _ in keys]
    for entry, number in zip(fleet.entries, of_entry.tolist(), strict=True):
        groups[number].append(entry)
    return Classes(_names(groups), of_entry[fleet.entry_of])
