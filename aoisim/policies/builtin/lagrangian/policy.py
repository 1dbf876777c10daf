"""Put the lower bound's price on channel time, and serve who is worth it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aoisim import limits
from aoisim.arrays import Array
from aoisim.model.caveats import bound_model
from aoisim.model.fleet import Fleet
from aoisim.model.scenario import Scenario
from aoisim.policies.builtin.lagrangian.overdue import MostOverdue, plan_arrays, plan_with_queues
from aoisim.policies.builtin.lagrangian.priced import PricedTables
from aoisim.policies.builtin.lagrangian.probing import Probing, probing_arrays
from aoisim.policies.builtin.lagrangian.steady import Steady, differ_only_in_steady_links
from aoisim.policies.compiled import CompiledPolicy
from aoisim.policies.solution import Effort, Report, Solution
from aoisim.solvers.bound import Relaxed, relax_fleet
from aoisim.solvers.renewal.plan import serving_all
from aoisim.solvers.tables.relaxation import DEFAULT_TOLERANCE, MAX_PRICES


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


class Lagrangian(CompiledPolicy):
    """Solves the relaxed problem, and hands over to the policy that follows its solution."""

    builtin_name = "lagrangian"
    tabular = False

    @classmethod
    def solve(cls, fleet: Fleet, effort: Effort, **options: Any) -> Solution:
        max_prices = effort.max_iterations or MAX_PRICES
        # Unless told otherwise, the prices are those of the lower bound.
        tolerance = effort.tolerance if effort.insists else DEFAULT_TOLERANCE
        relaxed = relax_fleet(fleet, tolerance, max_prices)
        if differ_only_in_steady_links(fleet):
            arrays, states = {"steady": np.ones(1)}, 0
        elif fleet.has_fading:
            arrays, states = probing_arrays(fleet.by_link, relaxed.price, max_prices), 0
        elif not fleet.follows_the_paper:
            arrays, states = (
                plan_arrays(fleet, serving_all(fleet, plan_with_queues(fleet, max_prices))),
                0,
            )
        elif relaxed.tables and (fleet.is_capped or _tables_serve_all(fleet, relaxed)):
            arrays = PricedTables.arrays_of(fleet, relaxed.tables)
            arrays |= {} if fleet.is_capped else {"rescues": np.ones(1)}
            states = sum(len(device.values) for device in relaxed.tables.devices)
        else:
            assert relaxed.plan is not None
            arrays, states = plan_arrays(fleet, serving_all(fleet, relaxed.plan)), 0
        details: dict[str, Any] = {"lower_bound": relaxed.value, "price": relaxed.price}
        details["lower_bound_error"] = min(relaxed.error, limits.COST)
        if fleet.has_fading:
            details["bound_model"] = bound_model(fleet)
        return Solution(
            arrays, Report(states, relaxed.iterations, relaxed.converged, details=details)
        )

    @classmethod
    def from_arrays(
        cls, scenario: Scenario, arrays: Mapping[str, Array], report: Report
    ) -> CompiledPolicy:
        makers = {"steady": Steady, "links": Probing, "thresholds": MostOverdue}
        maker = next((maker for name, maker in makers.items() if name in arrays), PricedTables)
        return maker(scenario, arrays, report)
