"""One run's running totals. Both engines feed it the same events, so their metrics are equal."""

from typing import NamedTuple

import numpy as np

from aoisim.metrics import ledger_kernels as kernels
from aoisim.metrics.histogram import exact_bits_for, knots_up_to, widened
from aoisim.metrics.ledger_kernels import AGE, AGES, BUSY, COSTS, MAX_AGE, SINCE
from aoisim.model.codes import AT_WILL, RECEIVER_AGE
from aoisim.model.fleet import Fleet
from aoisim.support.arrays import Array

_MOST_BATCHES = 32


class Tally(NamedTuple):
    """What one run measured. Batches are consecutive stretches of `batch_slots` slots."""

    slots: int
    sums: Array
    ramps: Array
    batch_slots: int
    network_batches: Array
    """[batch, (mean age, cost)]"""
    device_batches: Array
    """[batch, (mean age, duty cycle), device]"""


def _cost_tables(fleet: Fleet) -> tuple[Array, Array]:
    """Each distinct cost table's running sums and values, and where each device's begins."""
    starts: dict[int, int] = {}
    tables, length = [], 0
    for kind in fleet.kinds:
        if id(kind.unit_costs) not in starts:
            starts[id(kind.unit_costs)], costs = length, kind.unit_costs
            tables.append([np.append(0.0, np.cumsum(costs[:-1])), costs])
            length += len(costs)
    offsets = np.array([starts[id(kind.unit_costs)] for kind in fleet.kinds])
    return np.concatenate(tables, axis=1), offsets[fleet.kind_of]


def deadlines(fleet: Fleet) -> Array:
    """Each device's deadline, or NaN."""
    return np.array([k.device.age_cost.deadline or np.nan for k in fleet.kinds])[fleet.kind_of]


class Ledger:
    """Takes events in order. Slots before `warmup` leave no mark on the figures."""

    def __init__(self, fleet: Fleet, warmup: int) -> None:
        self._warmup, self._slot, self._room_until = warmup, 0, 0
        self._weights = fleet.column("weight")
        self._costs, offsets = _cost_tables(fleet)
        self._books = books = np.zeros((fleet.size, kernels.BOOK_WIDTH), dtype=np.int64)
        books[:, kernels.CAP] = fleet.shape_row("receiver_cap")
        books[:, kernels.COSTS_AT] = offsets
        books[:, kernels.DEADLINE] = np.nan_to_num(deadlines(fleet), nan=2.0**60)
        books[:, kernels.RESAMPLES] = fleet.shape_row("source") == AT_WILL
        books[:, AGE] = fleet.shape_row("longest")
        books[:, kernels.RECEIVER] = fleet.start_state()[RECEIVER_AGE]
        self._sums = np.zeros((fleet.size, kernels.SUM_WIDTH))
        self._exact_bits = exact_bits_for(fleet.size)
        self._ramps = np.zeros((fleet.size, 2))
        self._batch_slots = 1
        self._marks = [self._mark()]

    @property
    def next_stop(self) -> int:
        """The slot at which `record` must next be called, at the latest."""
        if self._slot < self._warmup:
            return self._warmup
        return self._warmup + len(self._marks) * self._batch_slots

    def record(self, events: Array, until: int) -> None:
        """Take the events of the slots up to `until`."""
        if until > self._room_until:
            # Widening copies the histogram, so leave room for ages to double.
            oldest = int((self._books[:, AGE] - self._books[:, SINCE]).max()) + until
            self._ramps = widened(self._ramps, knots_up_to(2 * oldest, self._exact_bits))
            self._room_until = until + oldest
        arrays = (self._books, self._sums, self._ramps, self._costs, self._exact_bits)
        kernels.book(*arrays, events)
        if until == self.next_stop:
            kernels.settle_all(*arrays, until)
            if until == self._warmup:
                self._sums[:] = self._ramps[:] = 0
            else:
                self._marks.append(self._mark())
            if len(self._marks) > _MOST_BATCHES:
                self._marks, self._batch_slots = self._marks[::2], 2 * self._batch_slots
        self._slot = until

    def _mark(self) -> tuple[float, Array]:
        return float((self._weights * self._sums[:, COSTS]).sum()), self._sums[:, [AGES, BUSY]].T

    def tally(self) -> Tally:
        """The figures so far. Asking changes nothing that comes later."""
        sums, ramps = self._sums.copy(), self._ramps.copy()
        kernels.settle_all(
            self._books.copy(), sums, ramps, self._costs, self._exact_bits, self._slot
        )
        sums[:, COSTS] *= self._weights
        used = knots_up_to(int(sums[:, MAX_AGE].max()) + 1, self._exact_bits)
        costs, devices = (
            np.diff(m, axis=0) / self._batch_slots for m in zip(*self._marks, strict=True)
        )
        network = np.column_stack([devices[:, 0].mean(axis=1), costs])
        slots = max(self._slot - self._warmup, 0)
        return Tally(slots, sums, ramps[:, :used], self._batch_slots, network, devices)
