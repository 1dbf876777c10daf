"""95% intervals for the figures that are no mean over slots: peak age, tail shares and quantiles.

Each rests on a ratio of two totals, whose variance comes from the batches' residuals.
"""

import bisect
import functools
import math
from collections.abc import Sequence

import numpy as np

from aoisim.arrays import Array
from aoisim.metrics.histogram import AgeHistogram, widened
from aoisim.metrics.intervals import Figure, Interval, half_width
from aoisim.metrics.ledger import Stretch
from aoisim.slots.accounts import (
    ALL_DELIVERIES,
    ALL_LATE,
    ALL_PEAKS,
    ALL_SLOTS,
    POOLED_BITS,
)

_NORMAL_WIDTH = 1.959964
# The tail in which clusters are sized: the ages that at most this share of slots exceed.
_TAIL = 0.05
# The oldest ages belong to whichever device has swung furthest, so they move more than the mean.
# The factor is empirical, from how often intervals hold on devices kept to a duty cycle.
_TAIL_SWING = 2


def _count_limits(count: float, variance: float, cluster: float) -> Interval:
    """A gamma interval for a count of events that come in clusters.

    It is normal for many clusters and Poisson's for few. The upper limit allows for one more
    `cluster` than was seen, so it is above 0 even if none was.
    """
    from scipy.special import gammaincinv

    def limit(mean: float, variance: float, level: float) -> float:
        if mean <= 0 or variance <= 1e-12 * mean**2:
            return mean
        return float(gammaincinv(mean**2 / variance, level)) * variance / mean

    return limit(count, variance, 0.025), limit(count + cluster, variance + cluster**2, 0.975)


def _wider(share: float, limits: Interval, down: float, up: float) -> Interval:
    """A share's limits, with independent margins added on either side."""
    low, high = math.hypot(share - limits[0], down), math.hypot(limits[1] - share, up)
    return float(max(share - low, 0)), float(min(share + high, 1))


def _around(value: float, limits: Interval, swings: Array) -> Figure:
    # A large fleet's value comes from coarser histograms than its limits do.
    return Figure(value, (float(min(limits[0], value)), float(max(limits[1], value))), swings)


class Tails:
    """The intervals of a `whole` run of some `devices`, from its batches.

    `unseen` is a half-width, as a share of an age, for swings too slow for batches to show.
    """

    def __init__(
        self, whole: Stretch, batches: Sequence[Stretch], devices: int, unseen: float
    ) -> None:
        self._devices, self._unseen, self._batches = devices, unseen, len(batches)
        # Row 0 is the whole run, and the rest are its batches.
        stretches, knots = (whole, *batches), whole.pooled.shape[1]
        self._counts = np.array([stretch.counts for stretch in stretches])
        ramps = np.concatenate([widened(stretch.pooled, knots) for stretch in stretches])
        self._ages = AgeHistogram.from_ramps(ramps, POOLED_BITS)
        self._slots = self._counts[:, ALL_SLOTS]

    def _residuals(self, tops: Array, bottoms: Array) -> Array:
        residuals: Array = tops[1:] - bottoms[1:] * (tops[1:].sum() / bottoms[1:].sum())
        return residuals

    def _half_width(self, residuals: Array) -> float:
        """Of the whole run's total."""
        batches_a_run = self._slots[0] / self._slots[1:].mean()
        return float(half_width(self._batches, residuals.var(ddof=1), batches_a_run))

    def peak(self, value: float) -> Figure:
        """The ages at deliveries, over the deliveries."""
        peaks, deliveries = self._counts[:, ALL_PEAKS], self._counts[:, ALL_DELIVERIES]
        if np.count_nonzero(deliveries[1:]) < 2:
            return Figure(value, None)
        residuals = self._residuals(peaks, deliveries)
        width = math.hypot(self._half_width(residuals) / deliveries[0], self._unseen * value)
        return Figure(value, (value - width, value + width), residuals)

    @functools.cached_property
    def _cluster(self) -> float:
        """How many slots of high age come together, in time and across devices.

        That is a count's variance over its mean, at the age in the tail where it is greatest.
        """
        above = self._ages.below[:, -1:] - self._ages.below
        tail = above[1:, above[0] <= _TAIL * above[0, 0]]
        means = tail.mean(axis=0)
        residuals = tail - np.outer(self._slots[1:] / self._slots[1:].mean(), means)
        return float((residuals.var(axis=0, ddof=1) / np.maximum(means, 1e-6)).max(initial=1))

    def _share_limits(self, counts: Array, devices: int) -> Interval:
        """For the share of some devices' slots that `counts` counts."""
        slots = self._slots[0] * devices
        variance = (self._half_width(self._residuals(counts, self._slots)) / _NORMAL_WIDTH) ** 2
        rarer = max(min(counts[0], slots - counts[0]), 0)
        cluster = max(self._cluster, variance / max(rarer, 1))
        low, high = (min(end / slots, 1.0) for end in _count_limits(rarer, variance, cluster))
        return (low, high) if 2 * counts[0] <= slots else (1 - high, 1 - low)

    def _limits_above(self, age: int) -> Interval:
        limits = self._share_limits(self._ages.slots_above(age), self._devices)
        if shift := math.ceil(_TAIL_SWING * self._unseen * age):
            older, own, younger = (self._ages.share_above(age + by)[0] for by in (shift, 0, -shift))
            return _wider(own, limits, own - older, younger - own)
        return limits

    def above(self, age: int, value: float) -> Figure:
        """The share of all slots with a higher age."""
        if self._batches < 2:
            return Figure(value, None)
        swings = self._residuals(self._ages.slots_above(age), self._slots)
        return _around(value, self._limits_above(age), swings)

    def late(self, devices: int, value: float, unseen: float) -> Figure:
        """The share of slots past their own deadline, for the `devices` that have one.

        `unseen` is the half-width that slow swings add to that share.
        """
        if self._batches < 2 or not devices:
            return Figure(value, None)
        late = self._counts[:, ALL_LATE]
        limits = _wider(value, self._share_limits(late, devices), unseen, unseen)
        return _around(value, limits, self._residuals(late, self._slots))

    def quantile(self, share: float, value: float) -> Figure:
        """The ages whose own interval for the share above them does not rule them out."""
        if self._batches < 2:
            return Figure(value, None)
        tail, own = 1 - share, int(self._ages.quantile(share)[0])
        ages = range(int(self._ages.ages[-1]) + 1)
        low = bisect.bisect(ages, False, hi=own, key=lambda a: self._limits_above(a)[0] <= tail)
        high = bisect.bisect(ages, False, lo=own, key=lambda a: self._limits_above(a)[1] <= tail)
        if high == len(ages):
            # The run is too short to rule out any age that it saw. Take the tail as geometric.
            high += math.ceil(self._cluster * math.log(self._limits_above(high)[1] / tail))
        counts = self._ages.slots_above(own - 1) + self._ages.slots_above(own)
        return _around(value, (float(low), float(high)), self._residuals(counts, self._slots))
