"""Replications pooled, and the metrics that follow from them."""

import numpy as np

from aoisim.metrics import ledger_kernels as columns
from aoisim.metrics.histogram import AgeHistogram, exact_bits_for, widened
from aoisim.metrics.intervals import ENOUGH_REPLICATIONS, Batches, Spread
from aoisim.metrics.ledger import Tally, deadlines
from aoisim.model.fleet import Fleet
from aoisim.support.arrays import Array

_QUANTILES = {"age_p50": 0.5, "age_p95": 0.95, "age_p99": 0.99}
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
        self.sums = np.zeros((fleet.size, columns.SUM_WIDTH))
        self._by_replication = replications >= ENOUGH_REPLICATIONS
        self._ramps = np.zeros((fleet.size, 0))
        self._network: list[Array] = []
        self._devices = Spread((2, fleet.size))
        self._batch_slots = 1

    def add(self, tally: Tally) -> None:
        """Pool one more replication."""
        self.slots += tally.slots
        highest = np.maximum(self.sums[:, columns.MAX_AGE], tally.sums[:, columns.MAX_AGE])
        self.sums += tally.sums
        self.sums[:, columns.MAX_AGE] = highest
        self._ramps = widened(self._ramps, tally.ramps.shape[1])
        self._ramps[:, : tally.ramps.shape[1]] += tally.ramps
        network, devices = tally.network_batches, tally.device_batches
        self._batch_slots = tally.batch_slots
        if self._by_replication:
            means = tally.sums / tally.slots
            network = np.array([[means[:, columns.AGES].mean(), means[:, columns.COSTS].sum()]])
            devices, self._batch_slots = means[:, [columns.AGES, columns.BUSY]].T[None], tally.slots
        self._network.append(network)
        self._devices.add(devices)

    def mean(self, column: int) -> Array:
        """A sum for each device, over the slots."""
        return self.sums[:, column] / self.slots

    def batches(self, figure: str) -> Batches:
        """The batch means of "mean_age" or "cost"."""
        means = np.concatenate(self._network)[:, ("mean_age", "cost").index(figure)]
        return Batches(means, self._batch_slots / self.slots)

    def half_widths(self) -> Array:
        """Of each device's mean age (row 0) and duty cycle (row 1)."""
        return self._devices.half_widths(self._batch_slots / self.slots)

    def histogram(self, devices: Array | None = None) -> AgeHistogram:
        """A row for each device, or one row for some devices together."""
        ramps = self._ramps if devices is None else self._ramps[devices].sum(axis=0, keepdims=True)
        return AgeHistogram.from_ramps(ramps, exact_bits_for(self.fleet.size))

    def by_device(self, deadline: int | None) -> dict[str, Array]:
        """Every metric, for each device."""
        histogram, age, width = self.histogram(), self.mean(columns.AGES), self.half_widths()[0]
        late = np.where(np.isnan(deadlines(self.fleet)), np.nan, self.mean(columns.LATE))
        highest = self.sums[:, columns.MAX_AGE].astype(np.int64)
        return {
            "mean_age": age,
            "mean_age_low": age - width,
            "mean_age_high": age + width,
            "cost": self.mean(columns.COSTS),
            "peak_age": _ratio(self.sums[:, columns.PEAKS], self.sums[:, columns.DELIVERIES]),
            **{n: np.minimum(histogram.quantile(q), highest) for n, q in _QUANTILES.items()},
            "max_age": highest,
            "deadline_violations": late if deadline is None else histogram.share_above(deadline),
            "time_at_cap": self.mean(columns.AT_CAP),
            "duty_cycle": self.mean(columns.BUSY),
            **{name: self.sums[:, column].astype(np.int64) for name, column in _COUNTS.items()},
        }

    def overall(self, deadline: int | None) -> dict[str, float]:
        """The same metrics for the network: costs and counts add up, the rest pool all slots."""
        histogram, sums = self.histogram(np.arange(self.fleet.size)), self.sums.sum(axis=0)
        age, timed = float(self.mean(columns.AGES).mean()), ~np.isnan(deadlines(self.fleet))
        low, high = self.batches("mean_age").interval(age) or (np.nan, np.nan)
        late = self.mean(columns.LATE)[timed].mean() if timed.any() else np.nan
        highest = int(self.sums[:, columns.MAX_AGE].max())
        return {
            "mean_age": age,
            "mean_age_low": low,
            "mean_age_high": high,
            "cost": float(self.mean(columns.COSTS).sum()),
            "peak_age": float(_ratio(sums[[columns.PEAKS]], sums[[columns.DELIVERIES]])[0]),
            **{n: float(min(histogram.quantile(q)[0], highest)) for n, q in _QUANTILES.items()},
            "max_age": highest,
            "deadline_violations": float(
                late if deadline is None else histogram.share_above(deadline)[0]
            ),
            "time_at_cap": float(self.mean(columns.AT_CAP).mean()),
            "duty_cycle": float(self.mean(columns.BUSY).mean()),
            **{name: int(sums[column]) for name, column in _COUNTS.items()},
        }
