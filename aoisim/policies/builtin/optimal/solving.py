"""Which exact solver takes a network, and the arrays that it leaves."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from aoisim.arrays import Array
from aoisim.errors import AoisimError, TooLargeError, shown, suggestion
from aoisim.policies.builtin.optimal.choices import choices_of
from aoisim.policies.solution import Effort, Report, Solution
from aoisim.scenario.caveats import endless_costs
from aoisim.scenario.fleet import Fleet
from aoisim.solvers.certificate import is_closed
from aoisim.solvers.evaluation import long_run
from aoisim.solvers.joint.exact import MAX_ITERATIONS, ExactSolution, solve_exact
from aoisim.solvers.joint.fleet_space import FleetSpace, FleetValues, refuse_hopeless
from aoisim.solvers.joint.grid import grid_sizes, solve_on_grid
from aoisim.solvers.joint.growing import ENOUGH, Aim, caps_of, first_caps, solve_growing
from aoisim.solvers.joint.refusal import cap_remedy
from aoisim.solvers.joint.true_cost import CanonicalPolicy

METHODS = (
    "value-iteration",
    "policy-iteration",
    "structured-value-iteration",
    "structured-policy-iteration",
)
# Up to so many steps a scan, the one cap that all tables share is kept.
_TABLE_CAP_STEPS = 30_000_000
_QUICK_PROGRAM_STATES = 5_000
_SMALL_TOLERANCE = 1e-6


def _arrays_of(values: FleetValues, mixture: Array | None = None) -> dict[str, Array]:
    return {
        "groups": values.space.group_of,
        "values": values.matrix,
        "gain": np.array([values.gain]),
        "prices": values.prices,
        "mixture": np.zeros((0, len(values.space.terms.actions))) if mixture is None else mixture,
    }


def _solve_with_limits(fleet: Fleet, effort: Effort) -> Solution:
    from aoisim.solvers.joint.constrained import program_space, solve_constrained

    space, limits = program_space(fleet), fleet.column("duty_cycle", 1.0)
    values, mixture, low, iterations = solve_constrained(space, limits, *_terms(effort))
    # The program's answer is only a claim until the policy that it gives has been evaluated.
    run = long_run(fleet, lambda points: choices_of(values, mixture, points))
    keeps = all(share <= limits[k] * (1 + 1e-4) for k, share in run.duty_cycles.items())
    bounds = (min(low, run.bounds[0]), run.bounds[1])
    closed = is_closed(bounds, effort.tolerance, space.negligible)
    warning = (
        "The optimum shares time between cycles that never meet, which no stationary policy can "
        "do, so this one misses a duty cycle. Use auto, or reliabilities below 1."
    )
    return Solution(
        _arrays_of(values, mixture),
        Report(
            values.space.size, iterations, closed and keeps, bounds, () if keeps else (warning,)
        ),
    )


def _terms(effort: Effort) -> tuple[float, int]:
    return effort.tolerance, effort.max_iterations or MAX_ITERATIONS


def _plain_solution(solved: ExactSolution[FleetSpace], states: int, **details: int) -> Solution:
    values, bounds, converged, iterations = solved
    return Solution(_arrays_of(values), Report(states, iterations, converged, bounds, (), details))


def _solve_capped(fleet: Fleet, effort: Effort, method: str) -> Solution:
    if fleet.has_duty_limits:
        return _solve_with_limits(fleet, effort)
    if method == METHODS[0]:
        space = FleetSpace(fleet)
        return _plain_solution(solve_exact(space, *_terms(effort)), space.size)
    structured, evaluate = "structured" in method, "policy" in method
    solved, grid = solve_on_grid(fleet, *_terms(effort), structured=structured, evaluate=evaluate)
    return _plain_solution(solved, grid.size, minimisations=grid.minimisations, saved=grid.saved)


def _solve_at_table_cap(fleet: Fleet, effort: Effort) -> Solution | None:
    """The solution under the cap for tables, unless the ages past that cap matter."""
    space = FleetSpace(fleet.check_tables())
    solved = solve_exact(space, *_terms(effort))
    if solved.converged and not endless_costs(fleet).any():
        with suppress(TooLargeError):
            true = solved.bounds[0], CanonicalPolicy(solved.values).estimate
            if not is_closed(true, effort.tolerance + ENOUGH, space.negligible):
                return None
    return _plain_solution(solved, space.size)


def grown_solution(solved: ExactSolution[FleetSpace], aim: Aim) -> Solution:
    """The arrays of values on grown tables, to be followed in canonical states."""
    values, bounds, converged, iterations = solved
    warnings: tuple[str, ...] = ()
    if not converged and iterations < aim.max_iterations:
        warnings = ("Within the limits on its tables, the bounds on the optimum stay this wide.",)
    arrays = _arrays_of(values) | {"caps": caps_of(values.space.fleet)}
    return Solution(arrays, Report(values.space.size, iterations, converged, bounds, warnings))


def is_quick_under_one_cap(fleet: Fleet) -> bool:
    """Whether the exact solver needs about a second or less for `Fleet.capped`."""
    with suppress(TooLargeError):
        capped, limited = fleet.check_tables(), fleet.has_duty_limits
        if limited:
            refuse_hopeless(capped, _QUICK_PROGRAM_STATES, symmetric=False)
        refuse_hopeless(capped, _TABLE_CAP_STEPS // 4)
        space = FleetSpace(capped)
        small_program = not limited or space.size <= _QUICK_PROGRAM_STATES
        return small_program and space.steps <= _TABLE_CAP_STEPS
    return False


def _size_check(fleet: Fleet, method: str) -> Callable[[Fleet], object]:
    """What refuses a capped fleet that is too large for a method."""
    from aoisim.solvers.joint.constrained import program_space

    if method != METHODS[0]:
        return lambda capped: (grid_sizes(capped, ""), FleetSpace(capped, np.arange(capped.size)))
    return program_space if fleet.has_duty_limits else FleetSpace


def solve_optimal(fleet: Fleet, effort: Effort, method: str) -> Solution:
    """Solve under the user's caps or the cap for tables, or else on tables that grow."""
    if not isinstance(method, str) or method not in METHODS:
        raise AoisimError(f"Unknown method {shown(method)}. {suggestion(method, METHODS)}")
    if fleet.has_duty_limits and method != METHODS[0]:
        raise AoisimError(f"{method} cannot keep duty cycles. Leave method out.")
    refusals, unproved = [], None
    grows = method == METHODS[0] and not fleet.has_duty_limits
    is_small = grows and is_quick_under_one_cap(fleet)
    if fleet.is_capped:
        grows = grows and not is_small and bool((first_caps(fleet) < caps_of(fleet)).any())
    elif is_small and (quick := _solve_at_table_cap(fleet, effort)):
        return quick
    if grows:
        enough = effort.tolerance if effort.insists else ENOUGH
        # A small network's exact cost is these bounds, and more digits come cheaply.
        tolerance = min(effort.tolerance, _SMALL_TOLERANCE) if is_small else effort.tolerance
        aim = Aim(tolerance, enough, effort.max_iterations or MAX_ITERATIONS)
        try:
            unproved = grown_solution(solved := solve_growing(fleet, aim), aim)
            if math.isfinite(solved.bounds[1]):
                return unproved
        except TooLargeError as refusal:
            refusals.append(str(refusal))
    try:
        return _solve_capped(fleet.check_tables(), effort, method)
    except TooLargeError as refusal:
        refusals.append(str(refusal))
    if unproved:
        return unproved
    raise TooLargeError(f"{refusals[0]} {cap_remedy(fleet, _size_check(fleet, method))}")
