"""The default policy: put the lower bound's price on channel time, and serve who is worth it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aoisim.model.fleet import Fleet
from aoisim.model.scenario import Scenario
from aoisim.policies.overdue import MostOverdue, plan_arrays
from aoisim.policies.priced import PricedTables
from aoisim.policies.solved import Effort, Report, SolvedPolicy
from aoisim.solvers.bound import Relaxed, relax_fleet
from aoisim.solvers.relaxation import DEFAULT_TOLERANCE, MAX_PRICES
from aoisim.solvers.renewal import serving_all
from aoisim.support import limits
from aoisim.support.arrays import Array


def _tables_serve_all(fleet: Fleet, relaxed: Relaxed) -> bool:
    """Whether tables can stand in for true age: they keep every device well below their cap."""
    # A plan keeps duty cycles as well as tolls on tables do, and tight ones better.
    if relaxed.tables is None or relaxed.plan is None or fleet.has_duty_limits:
        return False
    kinds, plan = fleet.capped.kinds, relaxed.plan
    worthless = any(
        kind.costs[-1] <= kind.costs[min(kind.shape.longest, kind.shape.receiver_cap)]
        for kind in kinds
    )
    if (worthless and fleet.size > fleet.channels) or relaxed.tables.abandoned(fleet.capped).any():
        return False
    peaks = plan.thresholds + plan.cycles.mean_lead
    flat = np.array([kind.costs[-1] <= kind.costs[-2] for kind in kinds])
    return bool((np.where(flat, 1, 1.5) * peaks <= [k.shape.receiver_cap for k in kinds]).all())


class Lagrangian(SolvedPolicy):
    """Solves the relaxed problem, and hands over to the policy that follows its solution."""

    _kind = "lagrangian"
    _tabular = False

    @classmethod
    def _solve(
        cls, fleet: Fleet, effort: Effort, **options: Any
    ) -> tuple[dict[str, Array], Report]:
        max_prices = effort.max_iterations or MAX_PRICES
        relaxed = relax_fleet(fleet, min(effort.tolerance, DEFAULT_TOLERANCE), max_prices)
        if relaxed.tables and (fleet.is_capped or _tables_serve_all(fleet, relaxed)):
            arrays = PricedTables.arrays_of(fleet, relaxed.tables)
            arrays |= {} if fleet.is_capped else {"rescues": np.ones(1)}
            states = sum(len(device.values) for device in relaxed.tables.devices)
        else:
            assert relaxed.plan is not None
            arrays, states = plan_arrays(fleet, serving_all(fleet, relaxed.plan)), 0
        details = {"lower_bound": relaxed.value, "price": relaxed.price}
        details["lower_bound_error"] = min(relaxed.error, limits.COST)
        return arrays, Report(states, relaxed.iterations, relaxed.converged, details=details)

    @classmethod
    def _made(cls, scenario: Scenario, arrays: Mapping[str, Array], report: Report) -> SolvedPolicy:
        return (MostOverdue if "thresholds" in arrays else PricedTables)(scenario, arrays, report)


POLICY = Lagrangian
