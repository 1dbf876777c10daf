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
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[1::2] - edges[::2]


def model_age(reliability: float, slots: Array, shares: Array) -> float:
    """The mean age of one packet sent in every slot of a link with these outages."""
    return 1 + (1 - reliability) * float(shares @ slots**2 / (shares @ slots))


def _expectation(mixture: _Mixture, lengths: Array, counts: Array) -> tuple[float, Array]:
    """The log-likelihood, and how many outages of each length fall to each kind."""
    slots, shares = mixture
    stay = np.log(np.maximum(1 - 1 / slots, 1e-12))
    logs = np.log(shares / slots)[:, None] + stay[:, None] * (lengths - 1)
    totals = np.logaddexp.reduce(logs)
    return float(totals @ counts), np.exp(logs - totals) * counts


def _most_likely(kinds: int, lengths: Array, counts: Array) -> _Mixture:
    slots = 1 + np.geomspace(lengths[0] - 0.7, lengths[-1] / 1.5, kinds)
    mixture, before = _Mixture(slots, slots[0] / slots / (slots[0] / slots).sum()), -math.inf
    for _ in range(_ITERATIONS):
        likelihood, members = _expectation(mixture, lengths, counts)
        if likelihood - before < 0.003:
            break
        sizes, before = members.sum(axis=1) + 1e-12, likelihood
        mixture = _Mixture(np.maximum(members @ lengths / sizes, 1), sizes / sizes.sum())
    order = np.argsort(mixture.slots)
    return _Mixture(mixture.slots[order], mixture.shares[order])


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
        return _expectation(mixture, lengths, counts)[0] - penalty, mixture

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
        return [f"{packets:,} packets are too few to fit a model to. Log for longer."]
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
    if len(outages) >= _FEW_OUTAGES and np.median(abs(spells - mean)) < 0.1 * (mean - 1):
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
