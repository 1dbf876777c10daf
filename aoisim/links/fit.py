"""Fitting a link with short and long outages to a record of receptions.

The model has one good state and a bad state for each kind of outage, so an outage's length is a
mixture of geometric laws (Fritchman's model). One packet sent in every slot has mean age

    1 + (1 - reliability) E[L (L + 1) / 2] / E[L],

where L is an outage's length. The likelihood hardly feels the few long outages that make most of
that. So the mixture is found by expectation-maximisation, and its longest kind is then set to
give the record's first two moments of L.
"""

import math
from typing import NamedTuple

import numpy as np

from aoisim import limits
from aoisim.arrays import Array
from aoisim.jit import outlined_kernel

MOST_KINDS = 4
POOR_FIT = 0.15
# A simpler model is kept while it misses the record's age by no more than this.
_CLOSE = 0.05
_ITERATIONS = 200
_FEW_PACKETS, _FEW_OUTAGES = 100, 10


class LinkFit(NamedTuple):
    """A link's model, beside the record that it was fitted to."""

    reliability: float
    burst_slots: tuple[float, ...]
    """The mean length of each kind of outage, shortest first. Empty for independent losses."""
    burst_shares: tuple[float, ...]
    replay_age: float
    """The mean age of one packet sent in every slot of the record, as it wraps round."""
    model_age: float
    warnings: tuple[str, ...]


class _Mixture(NamedTuple):
    slots: Array
    shares: Array


def run_lengths(mask: Array) -> Array:
    """The length of each run of true entries."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    edges: Array = (padded[1:] != padded[:-1]).nonzero()[0]
    return np.subtract(edges[1::2], edges[::2])


def model_age(reliability: float, slots: Array, shares: Array) -> float:
    """The mean age of one packet sent in every slot of a link with these outages."""
    return 1 + (1 - reliability) * float(shares @ slots**2 / (shares @ slots))


@outlined_kernel
def _expectation(slots: Array, shares: Array, lengths: Array, counts: Array, sums: Array) -> float:
    """The log-likelihood. The first two rows of `sums` get each kind's outages and packets."""
    likelihood, kinds = 0.0, len(slots)
    for kind in range(kinds):
        sums[0, kind] = sums[1, kind] = 0.0
    for place in range(len(lengths)):
        largest, total = -math.inf, 0.0
        for kind in range(kinds):
            stay = math.log(max(1 - 1 / slots[kind], 1e-12))
            sums[2, kind] = math.log(shares[kind] / slots[kind]) + stay * (lengths[place] - 1)
            largest = max(largest, sums[2, kind])
        for kind in range(kinds):
            sums[2, kind] = math.exp(sums[2, kind] - largest)
            total += sums[2, kind]
        likelihood += counts[place] * (largest + math.log(total))
        for kind in range(kinds):
            sums[0, kind] += counts[place] * sums[2, kind] / total
            sums[1, kind] += counts[place] * sums[2, kind] / total * lengths[place]
    return likelihood


@outlined_kernel
def _maximise(slots: Array, shares: Array, lengths: Array, counts: Array, sums: Array) -> None:
    """Improve a mixture in place. It is compiled, since a log may hold thousands of links."""
    before = -math.inf
    for _ in range(_ITERATIONS):
        likelihood = _expectation(slots, shares, lengths, counts, sums)
        if likelihood - before < 0.003:
            break
        before, total = likelihood, 0.0
        for kind in range(len(slots)):
            total += sums[0, kind] + 1e-12
        for kind in range(len(slots)):
            size = sums[0, kind] + 1e-12
            slots[kind], shares[kind] = max(sums[1, kind] / size, 1.0), size / total


def _most_likely(kinds: int, lengths: Array, counts: Array) -> _Mixture:
    low, high = lengths[0] - 0.7, lengths[-1] / 1.5
    slots = 1 + low * (high / low) ** (np.arange(kinds) / (kinds - 1))
    shares = 1 / slots / (1 / slots).sum()
    _maximise(slots, shares, lengths, counts, np.empty((3, kinds)))
    order = slots.argsort()
    return _Mixture(slots[order], shares[order])


def _with_moments(mixture: _Mixture, mean: float, square: float) -> _Mixture | None:
    """The mixture whose longest kind is set so that its mean lengths have these two moments."""
    slots, shares = mixture.slots[:-1], mixture.shares[:-1] / mixture.shares[:-1].sum()
    first, second = float(shares @ slots), float(shares @ slots**2)
    gap = mean - first
    slope = square - second - 2 * gap * first
    root = slope + math.sqrt(slope**2 + 4 * max(second - first**2, 0) * gap**2)
    if gap <= 0 or root <= 0 or not 1e-9 < (share := 2 * gap**2 / root) < 1 - 1e-9:
        return None
    longest = min(first + gap / share, limits.BURST_SLOTS)
    if longest <= slots[-1]:
        return None
    return _Mixture(np.append(slots, longest), np.append(shares * (1 - share), share))


def _bernoulli(hits: int, trials: int) -> float:
    """The log-likelihood of so many hits, at their own rate."""
    return sum(count * math.log(count / trials) for count in (hits, trials - hits) if count)


def _best_mixture(outages: Array, reliability: float, age: float) -> tuple[float, _Mixture]:
    """The mixture that the Bayesian information criterion prefers, with its score."""
    lengths, counts = (each.astype(float) for each in np.unique(outages, return_counts=True))
    mean = float(outages.mean())
    square = float(counts @ (lengths * (lengths + 1))) / 2 / len(outages)

    def scored(mixture: _Mixture) -> tuple[float, _Mixture]:
        penalty = (len(mixture.slots) - 1) * math.log(len(outages))
        sums = np.empty((3, len(mixture.slots)))
        return _expectation(*mixture, lengths, counts, sums) - penalty, mixture

    single = _Mixture(np.array([min(mean, limits.BURST_SLOTS)]), np.ones(1))
    found = [scored(single)] if abs(model_age(reliability, *single) / age - 1) <= _CLOSE else []
    for kinds in range(2, MOST_KINDS + 1) if square > mean**2 else ():
        if mixture := _with_moments(_most_likely(kinds, lengths, counts), mean, square):
            if found and scored(mixture)[0] <= found[-1][0]:
                break
            found.append(scored(mixture))
    if found:
        return found[-1]
    # No mixture varies less than one geometric law. Then the age is kept, and not the mean burst.
    slots = min(max(square / mean, 1 / reliability - 1), limits.BURST_SLOTS)
    return scored(_Mixture(np.array([slots]), np.ones(1)))


def _too_short(packets: int, outages: Array, age: float) -> list[str]:
    if packets < _FEW_PACKETS:
        count = f"{packets:,} packets are" if packets > 1 else "1 packet is"
        return [f"{count} too few to fit a model to. Log for longer."]
    if 0 < len(outages) < _FEW_OUTAGES:
        count = f"{len(outages)} outages are" if len(outages) > 1 else "1 outage is"
        return [f"{count} too few to tell how long outages last. Log for longer."]
    longest = int(outages.max(initial=0))
    if (share := longest * (longest + 1) / 2 / packets / age) > 0.5:
        return [
            f"one outage of {longest:,} packets makes {share:.0%} of the age, so the log is too "
            "short to tell how often such outages come. Log for longer."
        ]
    return []


def _poor_fit(fit: LinkFit, received: Array, outages: Array) -> list[str]:
    remedy = "Replay the log to check a result."
    if abs(fit.model_age / fit.replay_age - 1) > POOR_FIT:
        return [
            f"the fit is poor: the model's mean age is {fit.model_age:.4g}, and the replay's "
            f"{fit.replay_age:.4g}. {remedy}"
        ]
    spells = run_lengths(received)
    mean = float(spells.mean())
    # The model's good spells are geometric, with variance mean (mean - 1).
    regular = np.count_nonzero(abs(spells - mean) < 0.1 * (mean - 1))
    if len(outages) >= _FEW_OUTAGES and regular > len(spells) / 2:
        return [
            f"the fit is poor: outages come at regular intervals, after about {mean:.3g} "
            f"packets, and the model's come at random. {remedy}"
        ]
    burst = float(np.dot(fit.burst_slots, fit.burst_shares))
    if burst and abs(burst / outages.mean() - 1) > POOR_FIT:
        return [
            "the fit is poor: outages are more alike in length than the model's can be. It keeps "
            f"the age, but its mean outage is {burst:.3g} and not {outages.mean():.3g}. {remedy}"
        ]
    return []


def fit_link(received: Array) -> LinkFit:
    """The model of a record, which is true for each slot in which a packet arrives."""
    packets, arrived = len(received), int(np.count_nonzero(received))
    if not arrived:
        return LinkFit(0.0, (), (), math.inf, math.inf, ("no packet arrived.",))
    # A replay wraps round, which joins an outage at the end to one at the start.
    received = np.roll(received, -int(np.argmax(received)))
    outages, reliability = run_lengths(~received), arrived / packets
    age = 1 + float(outages @ (outages + 1.0)) / 2 / packets
    fit = LinkFit(reliability, (), (), age, 1 / reliability, ())
    if not len(outages):
        return fit._replace(warnings=tuple(_too_short(packets, outages, age)))
    score, (slots, shares) = _best_mixture(outages, reliability, age)
    evidence = score + _bernoulli(len(outages), arrived) - _bernoulli(arrived, packets)
    if evidence > math.log(packets) / 2 + 1 or fit.model_age < age * (1 - POOR_FIT):
        fit = fit._replace(
            burst_slots=tuple(slots.tolist()),
            burst_shares=tuple(shares.tolist()),
            model_age=model_age(reliability, slots, shares),
        )
    warnings = _too_short(packets, outages, age) + _poor_fit(fit, received, outages)
    return fit._replace(warnings=tuple(warnings))
