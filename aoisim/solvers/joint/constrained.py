"""The optimum under duty cycles, as a linear program in long-run frequencies x(s, a).

    minimise    sum of x(s, a) c(s)
    subject to  flow into each state = flow out of it,  sum of x = 1,
                sum of x(s, a) over actions that use device k <= duty_cycle(k)

The policy takes a in s with a chance in proportion to x(s, a).

Under a steep cost, states that are far too rare for the program to see can make most of the sum.
But as the flows balance, adding E h(s') - h(s) to c(s) leaves the sum as it is, for any values h.
With the values of the optimum without duty cycles, each cost becomes that optimum plus the regret
of its action, so the rare states are charged in advance to the common ones that lead to them.
"""

from typing import Generic, NamedTuple

import numpy as np
from scipy import sparse

from aoisim import limits, progress
from aoisim.arrays import Array
from aoisim.errors import AoisimError
from aoisim.scenario.fleet import Fleet
from aoisim.solvers.joint.exact import solve_exact
from aoisim.solvers.joint.fleet_space import FleetSpace, refuse_hopeless
from aoisim.solvers.joint.highs import linear_program
from aoisim.solvers.joint.space import USE_AUTO, JointSpace, JointValues, Space

# A cost is steep if it reaches so many times its mean, or its low values.
_STEEP = 1e4
# An action is left out if its regret is so many times the mean cost, with prices paid.
_HOPELESS = 1e3
_PRECISE = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-9}


class ConstrainedSolution(NamedTuple, Generic[Space]):
    """Action chances for the states in use, and priced values that guide a run to them."""

    values: JointValues[Space]
    mixture: Array
    lower_bound: float
    iterations: int


def _flows(space: JointSpace) -> tuple[Array, Array, Array, sparse.csr_array]:
    """The state, action and cost of each variable, and their net flow out of each state."""
    terms, numbers, tables = space.terms, space.states(), list(enumerate(space.tables))
    allowed = np.all([t.allowed[numbers[:, k]][:, terms.actions[:, k]] for k, t in tables], axis=0)
    actions, states = np.nonzero(allowed.T)
    numbers = numbers[states]
    profiles = [table.profile_of[numbers[:, k]] for k, table in tables]
    costs = np.sum([t.costs[profiles[k], terms.actions[actions, k]] for k, t in tables], axis=0)
    entries = [(np.ones(len(states)), states, np.arange(len(states)))]
    for action, choice in enumerate(terms.actions):
        own = np.flatnonzero(actions == action)
        for outcome in terms.outcomes[slice(*terms.first_term[action : action + 2])]:
            moved = [t.targets[numbers[own, k], choice[k], outcome[k]] for k, t in tables]
            chances = [t.chances[profiles[k][own], choice[k], outcome[k]] for k, t in tables]
            rows, columns = space.locate(np.stack(moved, axis=1))
            entries.append((-np.prod(chances, axis=0), rows * space.columns + columns, own))
    data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    flows = sparse.csr_array((data, (rows, columns)), (space.size, len(states)))
    return states, actions, costs, flows


def program_space(fleet: Fleet) -> FleetSpace:
    """The states of the program, unless they are too many."""
    refuse_hopeless(fleet, limits.PROGRAM_STATES, symmetric=False)
    space = FleetSpace(fleet, np.arange(fleet.size))
    what = "With duty cycles the exact problem has {} states"
    limits.require(space.size, limits.PROGRAM_STATES, what, USE_AUTO)
    return space


def _objective(
    space: JointSpace, costs: Array, states: Array, flows: sparse.csr_array
) -> tuple[Array, float, float]:
    """Costs that HiGHS can take, or infinity; their unit; and what to add to their sum."""
    relaxed, _ = space.relaxation()
    bound = relaxed.solve(1e-2).value
    unit = float(np.quantile(costs[costs > 0], 0.1)) if costs.any() else 1.0
    if not costs.max() > _STEEP * min(bound, unit) > 0:
        return costs / unit, unit, 0.0
    free = solve_exact(space, 1e-7).values
    rises = -(flows.T @ free.matrix[:, : space.columns].ravel())
    least = np.full(space.size, np.inf)
    np.minimum.at(least, states, rises)
    regrets = rises - least[states]
    unit = max(bound, free.gain, 1e3 * space.negligible)
    most = _HOPELESS * (unit + max(solver.price for solver in relaxed.solvers))
    return np.where(regrets < most, regrets / unit, np.inf), unit, free.gain


def solve_constrained(
    space: Space, duty: Array, tolerance: float, max_iterations: int
) -> ConstrainedSolution[Space]:
    """Solve the program with HiGHS, and certify its value by value iteration at its prices.

    No devices of the space may be grouped. A duty cycle of 1 is no limit.
    """
    states, actions, costs, flows = _flows(space)
    objective, unit, base = _objective(space, costs, states, flows)
    kept = np.flatnonzero(np.isfinite(objective))
    objective, states, actions, flows = objective[kept], states[kept], actions[kept], flows[:, kept]
    with progress.task("Solving the linear program"):
        for method in ("highs-ipm", "highs-ds"):
            program = linear_program(
                c=objective,
                A_ub=sparse.csr_array(space.terms.channels[actions].T, dtype=float),
                b_ub=np.where(duty < 1, duty, 1.0 + space.channels),
                # One balance equation follows from the rest; the total takes its place.
                A_eq=sparse.vstack([sparse.csr_array(np.ones((1, len(states)))), flows[1:]]),
                b_eq=np.eye(1, space.size)[0],
                method=method,
                options=_PRECISE,
            )
            if program.success:
                break
        else:
            raise AoisimError(f"HiGHS failed ({program.message.strip()}). {USE_AUTO}")
    mixture = np.zeros((space.size, len(space.terms.actions)))
    mixture[states, actions] = np.where(program.x > 1e-11, program.x, 0.0)
    mixture /= np.maximum(mixture.sum(axis=1, keepdims=True), 1e-300)
    prices = np.maximum(-program.ineqlin.marginals, 0.0) * unit
    cost, paid = base + program.fun * unit, float(prices @ duty)
    share = max(cost, 1e-300) / max(cost + paid, 1e-300)
    priced = solve_exact(space, max(tolerance * share / 10, 1e-10), max_iterations, prices)
    bound = max(priced.bounds[0] - paid, 0.0)
    return ConstrainedSolution(priced.values, mixture, bound, priced.iterations)
