"""The policies that rest on the per-device equations of the paper's base policy."""

import math
from typing import Any

from aoisim.arrays import Array
from aoisim.policies.ranking.lookup import ValuePolicy, value_arrays
from aoisim.policies.solution import Effort, Report, Solution
from aoisim.scenario.fleet import Fleet
from aoisim.solvers.certificate import is_closed, negligible_cost
from aoisim.solvers.tables.base_policy import scheduling_chances, solve_base
from aoisim.solvers.tables.device import MAX_SCANS


class BaseValuePolicy(ValuePolicy):
    """Takes `probabilities`: one for each device, "optimised", or None for the paper's."""

    option_names = ("probabilities",)

    @classmethod
    def solve(cls, fleet: Fleet, effort: Effort, **options: Any) -> Solution:
        chances = scheduling_chances(fleet, options.get("probabilities"))
        base = solve_base(fleet, chances, effort.max_iterations or MAX_SCANS)
        closed = is_closed(
            base.bounds, effort.tolerance, negligible_cost(kind.costs for kind in fleet.kinds)
        )
        finite = math.isfinite(base.bounds[1])
        report = Report(
            states=sum(len(device.values) for device in base.devices),
            iterations=base.iterations,
            converged=base.converged or closed,
            details={"randomized_cost_bounds": list(base.bounds) if finite else None},
        )
        return Solution(value_arrays(base.devices, base.table_of), report)

    @property
    def probabilities(self) -> Array:
        """Each device's chance to be scheduled under the base policy."""
        chances: Array = self._arrays["chances"][self._table_of]
        return chances
