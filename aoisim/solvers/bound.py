"""The relaxed problem of any network: by tables, by renewal cycles, or by the better of both."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from aoisim import limits, progress
from aoisim.model.caveats import endless_costs
from aoisim.model.fleet import Fleet
from aoisim.solvers.fading.bound import bound_with_fading
from aoisim.solvers.renewal.bound import bound_at
from aoisim.solvers.renewal.plan import Plan, check_costs, cycles_of, plan_cycles, reaches_caps
from aoisim.solvers.tables.relaxation import Relaxation, relax

# Tables for a whole network take about a second for this many states.
_CHEAP_STATES = 600_000
_CHEAP_STATES_FOR_FEW = 1_000_000
_FEW_DEVICES = 8
# From this many devices on, a plan is as good as tables, and far quicker to follow.
_MANY_DEVICES = 64
_STATES_TO_START = 10_000
# Under caps that devices reach, tables are worth some seconds.
_STATES_UNDER_CAPS = 20_000_000


@dataclass(frozen=True)
class Relaxed:
    """A lower bound, and the solutions that policies are made from."""

    value: float
    error: float
    """How much higher the optimum of the relaxed problem may be."""
    price: float
    converged: bool
    iterations: int
    tables: Relaxation | None
    """The solution on `Fleet.capped`, if it is as good as one on true age."""
    plan: Plan | None


def _tables_are_cheap(fleet: Fleet) -> bool:
    if fleet.size >= _MANY_DEVICES:
        return False
    kinds = fleet.capped.kinds
    most = _CHEAP_STATES_FOR_FEW if fleet.size <= _FEW_DEVICES else _CHEAP_STATES
    small = sum(kind.shape.size + _STATES_TO_START for kind in kinds) <= most
    return small and all(kind.costs[-1] <= limits.COST for kind in kinds)


def _tables_pay_under_caps(fleet: Fleet) -> bool:
    states = sum(kind.shape.size for kind in fleet.kinds)
    return states <= _CHEAP_STATES or (states <= _STATES_UNDER_CAPS and reaches_caps(fleet))


def _from_tables(tables: Relaxation, plan: Plan | None) -> Relaxed:
    low, high = tables.bounds
    error = max(high - low, 0.0)
    return Relaxed(low, error, tables.price, tables.converged, tables.iterations, tables, plan)


def relax_fleet(fleet: Fleet, tolerance: float, max_prices: int) -> Relaxed:
    """The best bound that is quick to find. It is infinite if every policy's cost is."""
    relaxed = _relaxed(fleet.idealised, tolerance, max_prices)
    return replace(relaxed, value=math.inf, error=0.0) if endless_costs(fleet).any() else relaxed


def _relaxed(fleet: Fleet, tolerance: float, max_prices: int) -> Relaxed:
    if fleet.has_fading:
        return Relaxed(*bound_with_fading(fleet, tolerance, max_prices), None, None)
    if fleet.is_capped and _tables_pay_under_caps(fleet):
        return _from_tables(relax(fleet, tolerance, max_prices), None)
    with progress.task("Pricing channels"):
        planned = functools.partial(plan_cycles, fleet, max_prices=max_prices, tolerance=tolerance)
        plans = [plan := planned(cycles_of(fleet))]
        check_costs(fleet, plan)
        if fleet.has_buffer.any():
            plans.append(planned(cycles_of(fleet, at_will=True)))
        tables = relax(fleet.capped, tolerance, max_prices) if _tables_are_cheap(fleet) else None
        refine = tables is None
        bounds = [
            bound_at(fleet, each, plans[-1].cycles, refine and each is plan) for each in plans
        ]
    value, price = max(bounds), plans[int(np.argmax(bounds))].price
    if tables and tables.bounds[1] >= value * (1 - 1e-6):
        return _from_tables(tables, plan)
    error = max(float(fleet.counts @ plan.costs) - value, 0.0)
    converged = all(each.converged for each in plans)
    return Relaxed(value, error, price, converged, plan.iterations, None, plan)
