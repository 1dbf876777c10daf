"""Bounds above the priced one, for networks where long updates make short ones wait."""

import math
from typing import NamedTuple

from aoisim.model.fleet import Fleet
from aoisim.solvers.joint.quick import quick_optimum
from aoisim.solvers.waits import with_forced_waits

PRICES, WAITS, EXACT = "prices", "prices and forced waits", "the exact solver"


class Tight(NamedTuple):
    """A lower bound, how much higher its method could take it, and that method."""

    value: float
    error: float
    method: str = PRICES

    def raised(self, value: float, method: str) -> "Tight":
        """The higher of two bounds."""
        if value <= self.value:
            return self
        return Tight(value, max(self.value + self.error - value, 0.0), method)


def tightens_unasked(fleet: Fleet) -> bool:
    """Whether updates of unequal sizes compete for channels, under true age."""
    unequal = len({kind.device.packets for kind in fleet.kinds}) > 1
    return unequal and fleet.size > fleet.channels and not fleet.is_capped


def tightened(fleet: Fleet, bound: Tight, exactly: bool = True) -> Tight:
    """The bound with forced waits counted, or the exact solver's if that is quick and higher."""
    if math.isinf(bound.value):
        return bound
    bound = bound.raised(with_forced_waits(fleet, bound.value), WAITS)
    solved = quick_optimum(fleet.idealised) if exactly and not fleet.has_fading else None
    if solved is None or solved.bounds[0] <= bound.value:
        return bound
    low, high = solved.bounds
    return Tight(low, high - low, EXACT) if math.isfinite(high) else bound.raised(low, EXACT)
