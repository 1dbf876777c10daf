"""The lower bound: at most M devices a slot, relaxed to M on average.

With a price y >= 0 on a channel slot and a toll z_k >= 0 on device k's duty cycle d_k, every
policy costs at least

    sum over k of [gain_k(y + z_k) - z_k d_k] - y M,

where gain_k is the optimal priced gain of device k alone. Any prices give a true bound, because
each gain enters at its certified lower end; the tolerance only decides how good the prices are.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from aoisim import progress
from aoisim.arrays import Array
from aoisim.model.caps import fluid_cycles
from aoisim.model.fleet import Fleet
from aoisim.model.kind import check_grids
from aoisim.solvers.certificate import is_closed, negligible_cost, share_done
from aoisim.solvers.tables.device import DeviceSolver, DeviceValues
from aoisim.threads import thread_map

DEFAULT_TOLERANCE = 1e-8
MAX_PRICES = 200
_THREADED_STATES = 50_000


class _Tangent(NamedTuple):
    """A concave function at one price: bounds on its value, and its slope."""

    price: float
    low: float
    high: float
    slope: float


class _Peak(NamedTuple):
    best: _Tangent
    ceiling: float
    prices_tried: int


@dataclass(frozen=True)
class Relaxation:
    """The relaxed problem at its best prices."""

    bounds: tuple[float, float]
    """The lower bound, and the most that better prices could make it."""
    price: float
    devices: list[DeviceValues]
    usage: Array
    gains: Array
    converged: bool
    iterations: int

    def abandoned(self, fleet: Fleet) -> Array:
        """Which devices have a cost, yet are as well off at the cap as when served."""
        youngest, at_cap = np.array([kind.costs[[1, -1]] for kind in fleet.kinds]).T
        # At the best price a kind may be on the verge of giving up, with only some of it served.
        mask: Array = ((at_cap > youngest) & (self.gains >= at_cap * (1 - 1e-6)))[fleet.kind_of]
        return mask


def _maximise(
    tangent_at: Callable[[float], _Tangent],
    guess: float,
    is_done: Callable[[tuple[float, float]], bool],
    max_prices: int,
) -> _Peak:
    """The top of a concave, piecewise linear function of a price of 0 or more."""
    rising = falling = None
    best, ceiling = None, math.inf
    price, stride = guess, 1.15
    for tried in range(1, max_prices + 1):
        tangent = tangent_at(price)
        best = tangent if best is None or tangent.low > best.low else best
        if abs(tangent.slope) < 1e-12 or (price == 0 and tangent.slope < 0):
            return _Peak(best, tangent.high, tried)
        rising, falling = (tangent, falling) if tangent.slope > 0 else (rising, tangent)
        if rising is None or falling is None:
            price = price * stride if rising else price / stride if stride < 1e4 else 0.0
            stride = min(stride**2, 1e8)
            continue
        width, turn = falling.price - rising.price, rising.slope - falling.slope
        meet = (falling.high - falling.slope * width - rising.high) / turn
        meet = min(max(meet, 0.0), width)
        ceiling = max(rising.high + rising.slope * meet, best.high)
        if is_done((best.low, ceiling)) or width <= 1e-14 * falling.price:
            break
        # Where tangents meet finds a corner exactly; a secant on the slopes suits a smooth sum.
        secant = tried % 2 == 0 or meet in (0.0, width)
        price = rising.price + (width * rising.slope / turn if secant else meet)
    assert best is not None
    return _Peak(best, ceiling, tried)


def _duty_price(solver: DeviceSolver, guess: float, is_done: Callable[..., bool]) -> float:
    """The price at which a device alone just keeps its duty cycle."""
    limit = solver.kind.device.duty_cycle or 1.0
    if limit == 1:
        return 0.0

    def tangent_at(price: float) -> _Tangent:
        low, high = solver.solve(price).bounds
        return _Tangent(price, low - price * limit, high - price * limit, solver.usage - limit)

    return _maximise(tangent_at, guess, is_done, MAX_PRICES).best.price


def relax(
    fleet: Fleet, tolerance: float = DEFAULT_TOLERANCE, max_prices: int = MAX_PRICES
) -> Relaxation:
    """Search for the prices that give the best bound."""
    check_grids(fleet.kinds)
    solvers = [DeviceSolver(kind) for kind in fleet.kinds]
    threads = None if sum(solver.chain.size for solver in solvers) > _THREADED_STATES else 1
    counts = fleet.counts
    duty = np.array([kind.device.duty_cycle or 1.0 for kind in fleet.kinds])
    negligible = negligible_cost(fleet.kinds)
    guess, _ = fluid_cycles([kind.device for kind in fleet.kinds], counts, fleet.channels)
    # No delivery saves more than this. From far above it, rounding would hide where tangents meet.
    most = max(kind.costs[-1] * len(kind.costs) for kind in fleet.kinds)
    guess = max(min(guess, most), negligible * 1e11)

    with progress.task("Pricing channels") as report:

        def is_done(bounds: tuple[float, float]) -> bool:
            report(share_done(bounds, tolerance), f"bound {bounds[0]:.7g}")
            return is_closed(bounds, tolerance, negligible)

        def nearly_exact(bounds: tuple[float, float]) -> bool:
            return is_closed(bounds, tolerance / 4, negligible)

        floors = np.array(
            list(thread_map(lambda each: _duty_price(each, guess, nearly_exact), solvers, threads))
        )

        def solve_all(price: float) -> None:
            def solve(index: int) -> None:
                solver, own_price = solvers[index], max(price, floors[index])
                if not solver.scans or solver.price != own_price:
                    solver.solve(own_price)

            list(thread_map(solve, range(len(solvers)), threads))

        def usage_at(price: float) -> Array:
            return np.where(floors > price, duty, np.minimum([s.usage for s in solvers], duty))

        def tangent_at(price: float) -> _Tangent:
            solve_all(price)
            paid = counts @ (np.maximum(floors - price, 0) * duty) + price * fleet.channels
            low, high = counts @ np.array([solver.bounds for solver in solvers]) - paid
            return _Tangent(price, low, high, counts @ usage_at(price) - fleet.channels)

        contended = counts @ duty > fleet.channels
        peak = _maximise(tangent_at, guess if contended else 0.0, is_done, max_prices)
        solve_all(peak.best.price)
    bounds = (max(float(peak.best.low), 0.0), max(float(peak.ceiling), 0.0))
    # The gains' own error, scaled up by the prices paid, is as close as the bound can get.
    noise = 2 * (peak.best.high - peak.best.low) * all(solver.converged for solver in solvers)
    return Relaxation(
        bounds=bounds,
        price=float(peak.best.price),
        devices=[solver.solution() for solver in solvers],
        usage=usage_at(peak.best.price),
        gains=np.array([solver.bounds[1] for solver in solvers]),
        converged=bool(is_closed(bounds, tolerance, negligible + noise)),
        iterations=peak.prices_tried,
    )
