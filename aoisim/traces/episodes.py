"""Episodes: the slots from one delivery of a device to its next, found from deliveries alone."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from aoisim.arrays import Array
from aoisim.models.paper.codes import DELIVERED
from aoisim.traces.selection import RowSelection
from aoisim.traces.transmissions import Transmissions


class Episodes(NamedTuple):
    """An entry each. The age rises by one a slot from `start`, and is `peak_age` in `end`."""

    device: Array
    start: Array
    end: Array
    peak_age: Array
    delivered: Array

    def at(self, places: Array) -> "Episodes":
        """Some of them."""
        return Episodes(*(column[places] for column in self))


class EpisodeSearch:
    """Takes a trace's transmissions in order, and keeps two numbers a device."""

    def __init__(self, trace: RowSelection) -> None:
        span, size = trace.slot_range, trace.scenario.fleet.size
        self._span, self._devices = span, trace.device_indices
        self._start, self._newest = np.full(size, span.start), np.zeros(size, np.int64)
        self._newest[self._devices] = span.start - trace.first_ages()

    def ended_by(self, sent: Transmissions) -> Episodes:
        """The episodes that end in these transmissions."""
        places = np.flatnonzero(sent.outcome == DELIVERED)
        places = places[np.argsort(sent.device[places], kind="stable")]
        device, end = sent.device[places], sent.slot[places]
        before = _carried(device, sent.generated[places], self._newest)
        start = _carried(device, end + 1, self._start)
        return Episodes(device, start, end, end - before, np.ones(len(end), bool))

    def unfinished(self) -> Episodes:
        """The episodes that the end of the trace cuts off."""
        device = self._devices[self._start[self._devices] < self._span.stop]
        end = np.full(len(device), self._span.stop - 1)
        return Episodes(device, self._start[device], end, end - self._newest[device], end < 0)


def _carried(device: Array, values: Array, latest: Array) -> Array:
    """The value before each one of the same device. `latest` carries them between calls."""
    first, last = np.diff(device, prepend=-1) != 0, np.diff(device, append=-1) != 0
    before = np.where(first, latest[device], np.roll(values, 1))
    latest[device[last]] = values[last]
    return before


def all_episodes(trace: RowSelection) -> Iterator[Episodes]:
    """A trace's episodes, a bounded number at a time."""
    search = EpisodeSearch(trace)
    for sent in trace.transmissions("Finding episodes"):
        yield search.ended_by(sent)
    yield search.unfinished()


def worst_of(batches: Iterable[Episodes], count: int) -> Episodes:
    """The highest peaks. Of equal ones the earlier comes first, and then the lower device."""
    worst: Episodes | None = None
    for batch in batches:
        if worst is not None:
            least = worst.peak_age[-1] if len(worst.peak_age) == count else 0
            rivals = batch.at(batch.peak_age >= least)
            batch = Episodes(*map(np.concatenate, zip(worst, rivals, strict=True)))
        worst = batch.at(np.lexsort((batch.device, batch.end, -batch.peak_age))[:count])
    assert worst is not None
    return worst
