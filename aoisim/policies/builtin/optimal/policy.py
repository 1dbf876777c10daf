"""The optimal policy: one step of lookahead on the exact values."""

import functools
from typing import Any

import numpy as np

from aoisim.arrays import Array
from aoisim.errors import AoisimError, shown, suggestion
from aoisim.model import streams
from aoisim.model.fleet import Fleet
from aoisim.policies.builtin.optimal.kernels import best_joint_action, joint_plan
from aoisim.policies.compiled import CompiledPolicy, Effort, Report, Solution
from aoisim.policies.controller import Controller
from aoisim.policies.queries import joint_cells
from aoisim.policies.storage import expect
from aoisim.solvers.certificate import is_closed, negligible_cost
from aoisim.solvers.evaluation import Choices, long_run
from aoisim.solvers.joint.exact import MAX_ITERATIONS, solve_exact
from aoisim.solvers.joint.grid import solve_on_grid
from aoisim.solvers.joint.lookahead import JointValues, distinct_rows, first_best
from aoisim.solvers.joint.space import JointSpace

METHODS = (
    "value-iteration",
    "policy-iteration",
    "structured-value-iteration",
    "structured-policy-iteration",
)


def _arrays_of(values: JointValues, mixture: Array | None = None) -> dict[str, Array]:
    return {
        "groups": values.space.group_of,
        "values": values.matrix,
        "gain": np.array([values.gain]),
        "prices": values.prices,
        "mixture": np.zeros((0, len(values.space.terms.actions))) if mixture is None else mixture,
    }


def _mixed_choices(values: JointValues, mixture: Array, cells: Array) -> Array:
    """The chance of each joint action: the program's in the states that it uses, else the best."""
    chances = np.zeros((len(cells), mixture.shape[1]))
    if len(mixture):
        numbers = values.numbers(cells)
        solved = (numbers >= 0).all(axis=1)
        rows, columns = values.space.locate(numbers[solved])
        chances[solved] = mixture[rows * values.space.columns + columns]
    if len(open_rows := np.flatnonzero(~chances.any(axis=1))):
        chances[open_rows, first_best(values.action_costs(cells[open_rows]), values.tie_margin)] = (
            1.0
        )
    return chances


def _choices_of(values: JointValues, mixture: Array, cells: Array) -> Choices:
    chances = _mixed_choices(values, mixture, cells)
    rows, actions = np.nonzero(chances)
    return Choices(rows, values.space.terms.actions[actions], chances[rows, actions])


def _solve_with_limits(fleet: Fleet, effort: Effort) -> Solution:
    from aoisim.solvers.joint.constrained import solve_constrained

    values, mixture, low, iterations = solve_constrained(
        fleet, effort.tolerance, effort.max_iterations or MAX_ITERATIONS
    )
    # The program's answer is only a claim until the policy that it gives has been evaluated.
    run = long_run(fleet, lambda cells: _choices_of(values, mixture, cells))
    limits = fleet.column("duty_cycle", 1.0)
    keeps = all(share <= limits[k] * (1 + 1e-4) for k, share in run.duty_cycles.items())
    bounds = (min(low, run.bounds[0]), run.bounds[1])
    closed = is_closed(bounds, effort.tolerance, negligible_cost(fleet.kinds))
    warning = (
        "The optimum shares time between cycles that never meet, which no stationary policy can "
        "do, so this one misses a duty cycle. Use lagrangian, or reliabilities below 1."
    )
    return Solution(
        _arrays_of(values, mixture),
        Report(
            values.space.size, iterations, closed and keeps, bounds, () if keeps else (warning,)
        ),
    )


class Optimal(CompiledPolicy):
    """Under duty cycles it solves a linear program, and may randomise."""

    builtin_name = "optimal"
    option_names = ("method",)
    is_exact = True

    @classmethod
    def solve(cls, fleet: Fleet, effort: Effort, **options: Any) -> Solution:
        method = options.get("method") or METHODS[0]
        if method not in METHODS:
            raise AoisimError(f"Unknown method {shown(method)}. {suggestion(method, METHODS)}")
        if fleet.has_duty_limits:
            if method != METHODS[0]:
                raise AoisimError(f"{method} cannot keep duty cycles. Leave method out.")
            return _solve_with_limits(fleet, effort)
        terms = (effort.tolerance, effort.max_iterations or MAX_ITERATIONS)
        if method == METHODS[0]:
            solution = solve_exact(JointSpace(fleet), *terms)
            states, details = solution.values.space.size, {}
        else:
            structured, evaluate = "structured" in method, "policy" in method
            solution, grid = solve_on_grid(fleet, *terms, structured=structured, evaluate=evaluate)
            states, details = grid.size, {"minimisations": grid.minimisations, "saved": grid.saved}
        values, bounds, converged, iterations = solution
        return Solution(
            _arrays_of(values), Report(states, iterations, converged, bounds, (), details)
        )

    def _prepare(self) -> None:
        fleet, arrays = self.fleet, self._arrays
        groups = expect(arrays["groups"], (fleet.size,), 0, fleet.size - 1)
        _, first, group = np.unique(groups, return_index=True, return_inverse=True)
        expect(fleet.shapes[:, first[group]] - fleet.shapes, fleet.shapes.shape, 0, 0)
        space = JointSpace(fleet, groups)
        matrix = expect(arrays["values"], (space.rows, space.width))
        prices = expect(arrays["prices"], (fleet.size,), 0)
        self._joint = JointValues(space, matrix, float(arrays["gain"][0]), prices)
        mixed = space.size if len(arrays["mixture"]) else 0
        self._mixture = expect(arrays["mixture"], (mixed, len(space.terms.actions)), 0, 1)

    @functools.cached_property
    def cost_bounds(self) -> tuple[float, float] | None:
        """With no age cap, the solver's lower end holds, and the policy's true cost is the upper.

        Where that is out of reach, the upper end is that of ages up to `details["table_cap"]`.
        """
        solved = self.report.cost_bounds
        if solved and (self.scenario.fleet.is_capped or self.fleet.has_duty_limits):
            return solved
        true = self._cheap_bounds()
        return (solved[0], max(solved[1], true[1])) if solved and true else solved or true

    def start(self, seed: int, replication: int) -> Controller:
        stream = int(streams.stream_keys(seed, replication, streams.POLICY, 1)[0])
        plan = joint_plan(self._joint, self._mixture, stream)
        return Controller(best_joint_action, plan)

    def _choices(self, cells: Array) -> Choices:
        return _choices_of(self._joint, self._mixture, cells)

    def actions_in(self, states: Array) -> Array:
        """The likeliest action, where the policy randomises."""
        chances = _mixed_choices(self._joint, self._mixture, joint_cells(self.fleet, states))
        actions: Array = self._joint.space.terms.actions[chances.argmax(axis=1)]
        return actions

    def values_in(self, states: Array) -> Array:
        return self._joint.at(joint_cells(self.fleet, states))

    def scores_in(self, states: Array) -> Array:
        """How far the best joint action with a device's action beats the best with it idle."""
        cells, place = distinct_rows(joint_cells(self.fleet, states))
        costs, actions = self._joint.action_costs(cells), self._joint.space.terms.actions
        best = [[costs[:, own == action].min(axis=1) for own in actions.T] for action in range(3)]
        least = np.array(best).transpose(2, 0, 1)
        scores: Array = (least[:, :1] - least)[place]
        return scores
