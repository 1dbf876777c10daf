"""The names of a scenario's devices."""

import collections
import itertools
import re
from collections.abc import Iterator, Sequence

from aoisim.scenario.device import Device

_NUMBERED = re.compile(r"(.*)-(0|[1-9][0-9]{0,6})", re.DOTALL)


def _series(entries: Sequence[Device]) -> Iterator[tuple[str, range | None]]:
    """Each entry's stem, and the numbers that follow it, if any."""
    first = 0
    for entry in entries:
        if entry.name is None:
            yield "device", range(first, first + entry.count)
        else:
            yield entry.name, range(entry.count) if entry.count > 1 else None
        first += entry.count


def device_name(entry: Device, index: int, number: int) -> str:
    """The name of the device with this index in the scenario, and this number in its entry."""
    if entry.name is None:
        return f"device-{index}"
    return f"{entry.name}-{number}" if entry.count > 1 else entry.name


def device_names(entries: Sequence[Device]) -> tuple[str, ...]:
    """Each device's name. Counted devices and unnamed ones are numbered from 0."""
    names: list[str] = []
    for stem, numbers in _series(entries):
        names += [f"{stem}-{number}" for number in numbers] if numbers else [stem]
    return tuple(names)


def duplicate_name(entries: Sequence[Device]) -> str | None:
    """A name that two devices share, found without writing out a million names."""
    taken: dict[str, list[range]] = collections.defaultdict(list)
    for stem, numbers in _series(entries):
        if numbers is None and (match := _NUMBERED.fullmatch(stem)):
            stem, numbers = match[1], range(int(match[2]), int(match[2]) + 1)
        taken[stem].append(numbers or range(-1, 0))
    for stem, ranges in taken.items():
        ranges.sort(key=lambda numbers: numbers.start)
        for earlier, later in itertools.pairwise(ranges):
            if later.start < earlier.stop:
                return stem if later.start < 0 else f"{stem}-{later.start}"
    return None
