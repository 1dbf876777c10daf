"""What a solver can prove about its answer.

For any values h, the optimal cost lies between the least and the greatest Bellman residual
(Th - h)(s). Where a cost c(s) is huge, rounding alone would spread the residuals, so each gets a
slack of SLACK * c(s). That is the exact bound for costs scaled by 1 +- SLACK, and `bracket`
scales it back.
"""

import math
from collections.abc import Iterable

from aoisim.arrays import Array
from aoisim.io.values import between, checked, whole
from aoisim.scenario.kind import Kind

SLACK = 1e-11
# Two values this close, as a share of their size, count as a tie.
TIE = 1e-11


def bracket(least: float, greatest: float) -> tuple[float, float]:
    """Bounds on the cost from the extreme residuals, slack included."""
    low, high = max(float(least), 0.0) / (1 + SLACK), max(float(greatest), 0.0) / (1 - SLACK)
    return (low, high) if low <= high else (high, low)


def negligible_cost(costs: Iterable[Array]) -> float:
    """A gap that counts as closed even if the cost is 0, where no relative gap can close."""
    steps = [float(each[each > 0].min()) for each in costs if each.any()]
    return 1e-12 * min(steps, default=1.0)


def tie_margin(kinds: Iterable[Kind]) -> float:
    """A difference in value that is only rounding, even where the values themselves are near 0."""
    return max(
        max(1e3 * negligible_cost([k.costs]), 1e-9 * k.costs[k.grid.start.receiver_age])
        for k in kinds
    )


def is_closed(bounds: tuple[float, float], tolerance: float, negligible: float) -> bool:
    """Whether bounds meet a relative tolerance."""
    return bounds[1] - bounds[0] <= tolerance * bounds[0] + negligible


def share_done(bounds: tuple[float, float], tolerance: float) -> float:
    """Progress toward a tolerance, in digits."""
    gap = (bounds[1] - bounds[0]) / max(bounds[1], 1e-300)
    return min(1.0, max(0.0, math.log(max(gap, 1e-300)) / math.log(tolerance)))


def check_tolerance(tolerance: object) -> float:
    """A relative tolerance that floating point can meet."""
    return checked("tolerance", tolerance, between(1e-10, 0.999))


def check_iterations(max_iterations: object) -> int:
    """An iteration limit."""
    return checked("max_iterations", max_iterations, whole(1, 10**9))
