"""Replications pooled, and the metrics that follow from them."""

import functools
from typing import Any

import numpy as np

from aoisim.arrays import Array
from aoisim.metrics.histogram import AgeHistogram, exact_bits_for, histogram_rows, widened
from aoisim.metrics.intervals import ENOUGH_REPLICATIONS, Batches, Figure, Spread
from aoisim.metrics.ledger import Backlog, Stretch, Tally, deadlines, network_means
from aoisim.metrics.tails import Tails
from aoisim.scenario.classes import classes_of
from aoisim.scenario.fleet import Fleet
from aoisim.slots import accounts as columns

_QUANTILES = {"age_p50": 0.5, "age_p95": 0.95, "age_p99": 0.99}
_ROWS_AT_ONCE = 4096
# Each stretch holds a histogram, so further replications join the stretches that there are.
_MOST_STRETCHES = 320
_COUNTS = {
    "deliveries": columns.DELIVERIES,
    "dropped_updates": columns.DROPS,
    "wasted_packets": columns.WASTE,
    "lost_packets": columns.LOSSES,
}


def _ratio(top: Array, bottom: Array) -> Array:
    result: Array = np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 0)
    return result


class Totals:
    """Takes the tallies of `replications` equally long runs, in order."""

    def __init__(self, fleet: Fleet, replications: int) -> None:
        self.fleet = fleet
        self.slots = 0
        self.sums = self._ramps = np.zeros((0, 0))
        self._by_replication = replications >= ENOUGH_REPLICATIONS
        self._network: list[Array] = []
        self._stretches: list[Stretch] = []
        self._whole = Stretch(np.zeros(columns.COUNT_WIDTH), np.zeros((1, 0)))
        self._devices = Spread((2, fleet.size))
        self._batch_slots = 1
        self.backlog: Backlog | None = None
        """The highest of any replication."""
        self._unseen = (0.0, 0.0)
        self._unseen_shares: Array | float = 0.0
        """Of each device's ages."""

    def add(self, tally: Tally) -> None:
        """Pool one more replication. The first one's arrays are taken over, not copied."""
        if self._by_replication:
            ages, costs, busy = tally.sums[:, [columns.AGES, columns.COSTS, columns.BUSY]].T
            if (place := len(self._network)) < _MOST_STRETCHES:
                self._stretches.append(tally.whole)
            else:
                place %= _MOST_STRETCHES
                self._stretches[place] = self._stretches[place].plus(tally.whole)
            self._network.append(network_means(self.fleet, ages, costs.sum()) / tally.slots)
            self._devices.add(np.array([ages, busy]) / tally.slots)
            self._batch_slots = tally.slots
        else:
            self._network += [batch.means for batch in tally.network_batches]
            self._stretches += [batch.stretch for batch in tally.network_batches]
            self._devices.merge(tally.device_batches)
            self._batch_slots = tally.batch_slots
        if tally.backlog:
            self.backlog = Backlog(*np.maximum(tally.backlog, self.backlog or 0))
        if self.slots:
            highest = np.maximum(self.sums[:, columns.MAX_AGE], tally.sums[:, columns.MAX_AGE])
            self.sums += tally.sums
            self.sums[:, columns.MAX_AGE] = highest
            self._ramps = widened(self._ramps, tally.ramps.shape[1])
            self._ramps[:, : tally.ramps.shape[1]] += tally.ramps
        else:
            self.sums, self._ramps = tally.sums, tally.ramps
        self._whole = self._whole.plus(tally.whole)
        self.slots += tally.slots

    def mean(self, column: int) -> Array:
        """A sum for each device, over the slots."""
        return self.sums[:, column] / self.slots

    def allow_for_repayment(self) -> None:
        """Widen the intervals for a policy that holds devices to their duty cycles.

        Such a device pays for a run of losses by longer cycles, spread over a long time. So its
        mean age varies as the mean slots of its updates do, but batches hardly show it.
        """
        if self._by_replication or not self.fleet.has_duty_limits:
            return
        fleet, busy = self.fleet, self.sums[:, columns.BUSY]
        held = self.mean(columns.BUSY) > 0.9 * fleet.column("duty_cycle", np.inf)
        losses = 1 / fleet.column("reliability") - 1
        share = 1.96 * held * np.sqrt(losses / np.maximum(busy, 1))
        peaks = self.sums[:, columns.PEAKS] / np.maximum(self.sums[:, columns.DELIVERIES], 1)
        longer_cycles = np.maximum(fleet.costs_at(peaks) - self.mean(columns.COSTS), 0)
        self._unseen_shares = share
        self._unseen = (
            float(np.linalg.norm(share * self.mean(columns.AGES))) / fleet.size,
            float(np.linalg.norm(share * longer_cycles)),
        )

    def batches(self, figure: str) -> Batches:
        """The batch means of "mean_age" or "cost"."""
        column = ("mean_age", "cost").index(figure)
        return self._batches(column, self._unseen[column])

    def _batches(self, column: int, unseen: float) -> Batches:
        means = np.array([batch[column] for batch in self._network])
        return Batches(means, self._batch_slots / self.slots, unseen)

    @functools.cached_property
    def _tails(self) -> Tails:
        peaks = self.sums[:, columns.PEAKS]
        unseen = float(np.linalg.norm(self._unseen_shares * peaks)) / max(peaks.sum(), 1)
        return Tails(self._whole, self._stretches, self.fleet.size, unseen)

    def _late(self, value: float) -> Figure:
        late, timed = self.mean(columns.LATE), int((deadlines(self.fleet) >= 0).sum())
        # A cycle that is longer by some share has that much less of its time before the deadline.
        unseen = np.linalg.norm(self._unseen_shares * (1 - late) * (late > 0)) / max(timed, 1)
        return self._tails.late(timed, value, float(unseen))

    def tail_figures(self, deadline: int | None) -> dict[str, Figure]:
        """The network's peak age, 99th percentile and deadline violations, with intervals."""
        values, tails = self.overall(deadline), self._tails
        late = values["deadline_violations"]
        return {
            "peak_age": tails.peak(values["peak_age"]),
            "age_p99": tails.quantile(_QUANTILES["age_p99"], values["age_p99"]),
            "deadline_violations": (
                self._late(late) if deadline is None else tails.above(deadline, late)
            ),
        }

    def half_widths(self) -> Array:
        """Of each device's mean age (row 0) and duty cycle (row 1)."""
        widths = self._devices.half_widths(self._batch_slots / self.slots)
        widths[0] = np.hypot(widths[0], self._unseen_shares * self.mean(columns.AGES))
        return widths

    def histogram(self, devices: Array | None = None) -> AgeHistogram:
        """One row, for some devices or for all together."""
        ramps = self._ramps
        if devices is None:
            row = ramps.sum(axis=0)
        else:
            # A product copies no rows, of which a class may have 100,000.
            chosen = np.zeros(len(ramps))
            chosen[histogram_rows(self.fleet)[devices]] = 1
            row = chosen @ ramps
        return AgeHistogram.from_ramps(row[None], exact_bits_for(len(ramps)))

    def _from_histograms(self, deadline: int | None) -> Array:
        """Each device's quantiles and its share of slots above `deadline`, a row each."""
        parts, exact_bits = [], exact_bits_for(len(self._ramps))
        for start in range(0, len(self._ramps), _ROWS_AT_ONCE):
            histogram = AgeHistogram.from_ramps(
                self._ramps[start : start + _ROWS_AT_ONCE], exact_bits
            )
            quantiles = [histogram.quantile(share) for share in _QUANTILES.values()]
            parts.append([*quantiles, histogram.share_above(deadline or 0)])
        return np.concatenate(parts, axis=1)[:, histogram_rows(self.fleet)]

    def by_device(self, deadline: int | None) -> dict[str, Array]:
        """Every metric, for each device."""
        age, width = self.mean(columns.AGES), self.half_widths()[0]
        *quantiles, above = self._from_histograms(deadline)
        late = np.where(np.isnan(deadlines(self.fleet)), np.nan, self.mean(columns.LATE))
        highest = self.sums[:, columns.MAX_AGE].astype(np.int64)
        return {
            "mean_age": age,
            "mean_age_low": age - width,
            "mean_age_high": age + width,
            "cost": self.mean(columns.COSTS),
            "peak_age": _ratio(self.sums[:, columns.PEAKS], self.sums[:, columns.DELIVERIES]),
            **{n: np.minimum(q, highest) for n, q in zip(_QUANTILES, quantiles, strict=True)},
            "max_age": highest,
            "deadline_violations": late if deadline is None else above,
            "time_at_cap": self.mean(columns.AT_CAP),
            "duty_cycle": self.mean(columns.BUSY),
            **{name: self.sums[:, column].astype(np.int64) for name, column in _COUNTS.items()},
        }

    def overall(self, deadline: int | None) -> dict[str, float]:
        """The same metrics for the network."""
        return self._pooled(slice(None), self.histogram(), self.batches("mean_age"), deadline)

    def by_class(self, deadline: int | None) -> list[dict[str, Any]]:
        """The same metrics for each class, after its name and count."""
        classes = classes_of(self.fleet)
        squares = classes.means((self._unseen_shares * self.mean(columns.AGES)) ** 2)
        found = []
        for number, (name, count) in enumerate(zip(classes.names, classes.counts, strict=True)):
            members = classes.of_device == number
            batches = self._batches(2 + number, float(np.sqrt(squares[number] / count)))
            metrics = self._pooled(members, self.histogram(members), batches, deadline)
            found.append({"name": name, "count": int(count), **metrics})
        return found

    def _pooled(
        self, members: Array | slice, histogram: AgeHistogram, ages: Batches, deadline: int | None
    ) -> dict[str, float]:
        """Some devices' metrics: costs and counts add up, and the rest pool all slots."""

        def mean(column: int) -> Array:
            own: Array = self.mean(column)[members]
            return own

        sums = self.sums[members].sum(axis=0)
        age, timed = float(mean(columns.AGES).mean()), ~np.isnan(deadlines(self.fleet)[members])
        low, high = ages.interval(age) or (np.nan, np.nan)
        late = mean(columns.LATE)[timed].mean() if timed.any() else np.nan
        highest = int(self.sums[members, columns.MAX_AGE].max())
        return {
            "mean_age": age,
            "mean_age_low": low,
            "mean_age_high": high,
            "cost": float(mean(columns.COSTS).sum()),
            "peak_age": float(_ratio(sums[[columns.PEAKS]], sums[[columns.DELIVERIES]])[0]),
            **{n: float(min(histogram.quantile(q)[0], highest)) for n, q in _QUANTILES.items()},
            "max_age": highest,
            "deadline_violations": float(
                late if deadline is None else histogram.share_above(deadline)[0]
            ),
            "time_at_cap": float(mean(columns.AT_CAP).mean()),
            "duty_cycle": float(mean(columns.BUSY).mean()),
            **{name: int(sums[column]) for name, column in _COUNTS.items()},
        }
