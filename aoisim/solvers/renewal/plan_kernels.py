"""One device's delivery cycle under a threshold, for the kinds of `solvers/renewal/plan.py`."""

import math
from typing import NamedTuple

from aoisim.arrays import Array
from aoisim.jit import kernel
from aoisim.models.cost_curves import FLAT_FROM, FORM, LINEAR, POWER, cost_below, cost_between

# Points that stand for the distribution of a number of slots.
POINTS = 48


class Cycles(NamedTuple):
    """An entry a kind. The lead is the slots from passing the threshold to the delivery."""

    weight: Array
    curve: Array
    channel_slots: Array
    """The mean slots on a channel in a cycle."""
    mean_lead: Array
    lead_spread: Array
    """The standard deviation of the lead."""
    leads: Array
    """[kind, (slots, chance), point]"""
    mean_delivery_age: Array
    cost_below_delivery_age: Array
    cost_forms: Array
    cost_sums: Array


@kernel
def fill_losses(packets: Array, reliability: Array, reach: Array, points: Array) -> None:
    """Fill points[kind] with numbers of slots lost before so many packets arrive, and chances.

    They cover the distribution up to `reach`, in equal strides where there are too many.
    """
    for kind in range(len(packets)):
        count, lost = packets[kind], 1 - reliability[kind]
        mean, spread = count * lost / (1 - lost), math.sqrt(count * lost) / (1 - lost)
        first = max(math.floor(mean - 5 * spread), 0)
        stride = max(math.ceil((reach[kind] - first) / POINTS), 1)
        total = 0.0
        for point in range(POINTS):
            losses = float(first + point * stride)
            chance = 1.0 if point == 0 else 0.0
            if spread > 0:
                ways = math.lgamma(count + losses) - math.lgamma(count) - math.lgamma(losses + 1)
                chance = math.exp(ways + count * math.log1p(-lost) + losses * math.log(lost))
            points[kind, 0, point], points[kind, 1, point] = losses, chance
            total += chance
        for point in range(POINTS):
            points[kind, 1, point] /= total


@kernel
def fill_mean_costs(forms: Array, sums: Array, curve: Array, ages: Array, means: Array) -> None:
    """Fill means[kind] with the mean, over the points in ages[kind], of the cost below an age."""
    for kind in range(len(means)):
        means[kind] = 0.0
        for point in range(POINTS):
            below = cost_below(forms, sums, curve[kind], ages[kind, 0, point])
            means[kind] += ages[kind, 1, point] * below


@kernel
def cycle_costs(cycles: Cycles, kind: int, threshold: float) -> tuple[float, float]:
    """The mean cost of a cycle, and of one more slot at its peak."""
    forms, sums, curve = cycles.cost_forms, cycles.cost_sums, cycles.curve[kind]
    peak, spread = threshold + cycles.mean_lead[kind], cycles.lead_spread[kind]
    form, below, at_peak = forms[curve, FORM], 0.0, 0.0
    # Where the cost is as good as straight over the leads, their mean and variance are enough.
    straight = form == LINEAR or (form == POWER and spread < 0.01 * peak)
    brief = straight and threshold + cycles.leads[kind, 0, -1] < forms[curve, FLAT_FROM]
    for point in range(2 if brief else POINTS):
        age = peak + spread * (2 * point - 1) if brief else threshold + cycles.leads[kind, 0, point]
        chance = 0.5 if brief else cycles.leads[kind, 1, point]
        if chance > 0:
            below += chance * cost_below(forms, sums, curve, age)
            at_peak += chance * cost_between(forms, sums, curve, age, age + 1)
    weight = cycles.weight[kind]
    return weight * (below - cycles.cost_below_delivery_age[kind]), weight * at_peak


@kernel
def fill_cycle_costs(cycles: Cycles, thresholds: Array, costs: Array) -> None:
    """Fill the two rows of `costs` with `cycle_costs`."""
    for kind in range(len(thresholds)):
        costs[0, kind], costs[1, kind] = cycle_costs(cycles, kind, thresholds[kind])


@kernel
def index_at(cycles: Cycles, kind: int, threshold: float) -> float:
    """The price at which a threshold and the next are equally good. It never falls."""
    # It stops rising where the cost does, and rounding would swamp it far beyond.
    threshold = min(threshold, cycles.cost_forms[cycles.curve[kind], FLAT_FROM] + 1)
    cost, at_peak = cycle_costs(cycles, kind, threshold)
    slots = threshold + cycles.mean_lead[kind] - cycles.mean_delivery_age[kind]
    return float(max(at_peak * slots - cost, 0.0) / cycles.channel_slots[kind])


@kernel
def fill_indices(cycles: Cycles, thresholds: Array, indices: Array) -> None:
    """Fill `indices` with `index_at`."""
    for kind in range(len(thresholds)):
        indices[kind] = index_at(cycles, kind, thresholds[kind])


@kernel
def fill_thresholds(cycles: Cycles, prices: Array, lows: Array, highs: Array, best: Array) -> None:
    """Fill `best` with each kind's best whole threshold at its price, from its low to its high."""
    for kind in range(len(best)):
        low, high = lows[kind], highs[kind]
        while low < high:
            middle = float(
                math.floor(math.sqrt(low * high) if high > 4 * low else (low + high) / 2)
            )
            if index_at(cycles, kind, middle) >= prices[kind]:
                high = middle
            else:
                low = middle + 1
        best[kind] = low
