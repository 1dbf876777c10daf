"""Computed figures: the lower bound, and the exact cost of a policy."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

from aoisim.model.caveats import scenario_caveats
from aoisim.model.scenario import Scenario, as_scenario
from aoisim.policies.registry import name_of, resolve
from aoisim.policies.solved import Evaluation, SolvedPolicy
from aoisim.solvers.bound import relax_fleet
from aoisim.solvers.certificate import check_iterations, check_tolerance
from aoisim.solvers.relaxation import DEFAULT_TOLERANCE, MAX_PRICES
from aoisim.support.errors import AoisimWarning, PolicyError
from aoisim.support.files import PathLike
from aoisim.support.jit import stopwatch


@dataclass(frozen=True)
class Bound:
    """No policy's long-run cost is below `value`."""

    value: float
    error: float
    """How much higher the optimum of the relaxed problem may be."""
    price: float
    converged: bool
    iterations: int
    warnings: tuple[str, ...]
    solve_seconds: float

    def __float__(self) -> float:
        return self.value


def lower_bound(
    scenario: Scenario | PathLike,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    max_iterations: int | None = None,
) -> Bound:
    """A bound on every policy that keeps the duty cycles. It holds at any tolerance."""
    fleet = as_scenario(scenario).fleet
    limit = MAX_PRICES if max_iterations is None else check_iterations(max_iterations)
    with stopwatch() as watch:
        relaxed = relax_fleet(fleet, check_tolerance(tolerance), limit)
    notes = scenario_caveats(fleet)
    tables = relaxed.tables if fleet.is_capped else None
    if tables and (abandoned := tables.abandoned(fleet)).any():
        notes.append(
            f"The relaxed problem abandons {fleet.listed(abandoned)} at the age cap, so the bound "
            "says little about true age. Raise age_cap, or leave it out."
        )
    if not relaxed.converged:
        notes.append(
            f"The search for a price did not converge: it stopped at iteration "
            f"{relaxed.iterations}. The bound holds, but could be higher. Raise max_iterations."
        )
        warnings.warn(notes[-1], AoisimWarning, stacklevel=2)
    return Bound(
        value=relaxed.value,
        error=relaxed.error,
        price=relaxed.price,
        converged=relaxed.converged,
        iterations=relaxed.iterations,
        warnings=tuple(notes),
        solve_seconds=watch.seconds,
    )


def evaluate(scenario: Scenario | PathLike, policy: Any = None) -> Evaluation:
    """The exact long-run cost of a stationary policy; of `randomized`, at any size."""
    scenario = as_scenario(scenario)
    solved = resolve(scenario, policy)
    if not isinstance(solved, SolvedPolicy):
        raise PolicyError(
            f"{name_of(solved)} decides slot by slot, so it has no exact cost. Simulate it, or "
            "write it as a ScorePolicy."
        )
    evaluation = solved._evaluate()
    if not evaluation.converged:
        message = f"The cost of {solved.name} did not converge. Its bounds still hold."
        if math.isinf(evaluation.cost):
            message = f"{solved.name} lets an age grow without end, so its cost is infinite."
        warnings.warn(message, AoisimWarning, stacklevel=2)
    return replace(evaluation, warnings=(*evaluation.warnings, *scenario_caveats(scenario.fleet)))
