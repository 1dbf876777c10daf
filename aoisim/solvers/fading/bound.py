"""A certified lower bound for a network with bursty links.

At a price on channel time the devices part, and their gains add up as in
`solvers/tables/relaxation.py`. A bursty device's gain is the higher of two: that of
`scans.py`, where its grids can be afforded, and that on a link which is always at its best but
charges for the fewest slots that the real one must waste.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from aoisim import progress
from aoisim.arrays import Array
from aoisim.model.codes import AT_WILL
from aoisim.model.fleet import Fleet
from aoisim.model.timescales import cycle_slots
from aoisim.solvers.fading.grids import FadingKind
from aoisim.solvers.renewal.bound import gains_at
from aoisim.solvers.renewal.plan import Plan, check_costs, cycles_of, plan_at, plan_cycles
from aoisim.threads import thread_map

# The steps of a scan that all kinds together may take, and each more. The search for a price gets
# a share of them. A kind whose coarsest grids need several times as many gets none.
_STEPS, _STEPS_A_KIND, _SEARCH_SHARE, _OVERRUN = 1.5e6, 6e4, 1 / 8, 3
# The price is sought on so many kinds. The bound is flat around the best one.
_SAMPLED_KINDS = 16
_PRICE_PRECISION, _PRICE_RANGE, _FLAT = 1.02, 4.0**8, 3e-4
# Where even the coarsest grids are slow, prices are tried only this far apart.
_ROUGH_STEP = 1.4


class FadingBound(NamedTuple):
    """The bound, and an estimate of how much higher the relaxed problem's optimum is."""

    value: float
    error: float
    price: float
    converged: bool
    iterations: int


class _Summit(NamedTuple):
    price: float
    converged: bool
    iterations: int


def _climb(
    height: Callable[[float], float], start: float, most: int, rough: bool, flat: float = _FLAT
) -> _Summit:
    """The price at which a concave function peaks, by factors that shrink around the best."""
    known: dict[float, float] = {}
    best, step = 0.0, math.log(_ROUGH_STEP if rough else 4)
    while len(known) < most and step >= math.log(_ROUGH_STEP if rough else _PRICE_PRECISION):
        for place in best, best + step, best - step:
            if place not in known and len(known) < most and abs(place) < math.log(_PRICE_RANGE):
                known[place] = height(start * math.exp(place))
            if known.get(place, -math.inf) > known[best]:
                best = place
                break
        else:
            lowest = min(known.get(best + step, -math.inf), known.get(best - step, -math.inf))
            step = 0 if known[best] - lowest < flat * abs(known[best]) else step / 2
    free = best < -math.log(_PRICE_RANGE) / 2 and height(0.0) >= known[best]
    return _Summit(0.0 if free else start * math.exp(best), len(known) < most, len(known))


def _sample(loads: Array, counts: Array) -> tuple[Array, Array]:
    """Some kinds, drawn evenly by their load, and counts with which they stand for all."""
    if len(loads) <= _SAMPLED_KINDS:
        return np.arange(len(loads)), counts
    order, share = np.argsort(loads / counts), loads.sum() / _SAMPLED_KINDS
    places = np.searchsorted(np.cumsum(loads[order]), (np.arange(_SAMPLED_KINDS) + 0.5) * share)
    kinds, draws = np.unique(order[places], return_counts=True)
    return kinds, draws * share / loads[kinds] * counts[kinds]


class _Relaxation:
    """The gains of a fleet `by_link` at any price, less the tolls that keep duty cycles."""

    def __init__(self, fleet: Fleet, plan: Plan, max_prices: int) -> None:
        self._fleet, self._plan, self._max_prices = fleet, plan, max_prices
        self._duty, weights = fleet.by_kind("duty_cycle", 1.0), fleet.by_kind("weight")
        self.fades = np.array([len(chain.moves) > 1 for chain in fleet.chains])
        cycles = np.minimum(plan.cycle_slots, 4 * cycle_slots(fleet))
        fading = np.flatnonzero(self.fades & (weights > 0)).tolist()
        self._kinds = {index: FadingKind(fleet, index, cycles[index]) for index in fading}
        self.steps = _STEPS / max(len(fading), 1) + _STEPS_A_KIND
        self.gridded = {k for k, kind in self._kinds.items() if kind.fits(_OVERRUN * self.steps)}
        few = len(self.gridded) <= _SAMPLED_KINDS
        self.is_slow = few and not all(self._kinds[k].fits(self.steps / 2) for k in self.gridded)
        self._waste = np.ones(len(weights))
        # A slot spent on sampling is never wasted.
        for index in self._kinds.keys() - self.gridded:
            if not fleet.kinds[index].device.generation_slots:
                self._waste[index] = self._kinds[index].least_waste()
        self._best = fleet.recast(
            reliability=np.array([chain.reliabilities.max() for chain in fleet.chains]),
            duty_cycle=np.where(self._duty < 1, self._duty / self._waste, 1),
        )
        self._duty_price = functools.cache(self._find_duty_price)

    def _guess(self, index: int, price: float) -> float:
        plan = self._plan
        load = plan.cycles.channel_slots[index] / plan.cycle_slots[index]
        return float(plan.costs[index] + price * load)

    def _find_duty_price(self, index: int) -> float:
        """The price at which a kind would just keep its duty cycle."""
        alone = self._fleet.recast(np.array([index]), np.zeros(1))
        planned = float(plan_cycles(alone, cycles_of(alone, at_will=True)).duty_tolls[0])
        if not planned or len(self.gridded) > _SAMPLED_KINDS:
            return planned

        def height(price: float) -> float:
            gain = self._kinds[index].gain(
                price, _SEARCH_SHARE * self.steps, self._guess(index, price)
            )
            return float(gain - price * self._duty[index])

        return _climb(height, planned, self._max_prices, self.is_slow).price

    def grid_gain(self, index: int, price: float, steps: float, coarser: bool = False) -> float:
        """One kind's gain from its grids, or 0."""
        if index not in self.gridded:
            return 0.0
        paid = max(price, self._duty_price(index)) if self._duty[index] < 1 else price
        gain = self._kinds[index].gain(paid, steps, self._guess(index, paid), coarser)
        return float(gain - (paid - price) * self._duty[index])

    def gains(self, kinds: Array, price: float, steps: float, tables: bool = False) -> Array:
        """The gains of some kinds."""
        best, prices = self._best.recast(kinds), price * self._waste[kinds]
        at_will = cycles_of(best, at_will=True)
        plan = plan_at(best, at_will, prices)
        if tables:
            plan = replace(self._plan, duty_tolls=plan.duty_tolls, time_tolls=plan.time_tolls)
        gains = gains_at(best, plan, at_will, prices, ~self.fades[kinds] & tables)
        found = thread_map(lambda index: self.grid_gain(index, price, steps), kinds.tolist())
        return np.asarray(np.maximum(gains, list(found)))

    def shortfall(self, kinds: Array, gains: Array, price: float) -> Array:
        """About how much higher the true gains of some kinds are.

        With grids that is what coarser ones would lose, and else the way up to the plan's cost.
        """
        coarse = [self.grid_gain(index, price, self.steps, True) for index in kinds.tolist()]
        planned = [self._guess(index, price) for index in kinds.tolist()]
        at_will = np.array([self._fleet.kinds[k].shape.source == AT_WILL for k in kinds.tolist()])
        trusted = np.isin(kinds, list(self.gridded)) & at_will
        return np.where(trusted, np.abs(gains - coarse), np.maximum(planned - gains, 0))


def bound_with_fading(fleet: Fleet, tolerance: float, max_prices: int) -> FadingBound:
    """What no policy can beat that knows each link only by its acknowledgements."""
    fleet = fleet.by_link
    plan = plan_cycles(fleet, cycles_of(fleet))
    check_costs(fleet, plan)
    relaxation = _Relaxation(fleet, plan, max_prices)
    kinds, counts = _sample(
        fleet.counts * plan.cycles.channel_slots / plan.cycle_slots, fleet.counts
    )

    def height(price: float) -> float:
        gains = relaxation.gains(kinds, price, _SEARCH_SHARE * relaxation.steps)
        return float(counts @ gains - price * fleet.channels)

    with progress.task("Pricing channels on bursty links"):
        start = plan.price or float(fleet.counts @ plan.costs) / fleet.size or 1.0
        contended = fleet.size > fleet.channels
        price, converged, iterations = (
            _climb(height, start, max_prices, relaxation.is_slow, max(tolerance, _FLAT))
            if contended
            else (0, True, 1)
        )
        gains = relaxation.gains(np.arange(len(fleet.kinds)), price, relaxation.steps, tables=True)
        error = float(counts @ relaxation.shortfall(kinds, gains[kinds], price))
    value = max(float(fleet.counts @ gains - price * fleet.channels), 0.0)
    return FadingBound(value, error, float(price), converged, iterations)
