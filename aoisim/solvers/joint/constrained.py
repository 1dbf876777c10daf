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

from typing import NamedTuple

import numpy as np
from scipy import sparse

from aoisim import limits, progress
from aoisim.arrays import Array
from aoisim.errors import AoisimError
from aoisim.model.codes import IDLE
from aoisim.model.fleet import Fleet
from aoisim.solvers.certificate import negligible_cost
from aoisim.solvers.joint.exact import solve_exact
from aoisim.solvers.joint.highs import linear_program
from aoisim.solvers.joint.lookahead import JointValues
from aoisim.solvers.joint.space import USE_AUTO, JointSpace, refuse_hopeless
from aoisim.solvers.tables.relaxation import relax

# A cost is steep if it reaches so many times its mean, or its low values.
_STEEP = 1e4
# An action is left out if its regret is so many times the mean cost, with prices paid.
_HOPELESS = 1e3
_PRECISE = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-9}


class ConstrainedSolution(NamedTuple):
    """Action chances for the states in use, and priced values that guide a run to them."""

    values: JointValues
    mixture: Array
    lower_bound: float
    iterations: int


def _flows(space: JointSpace, numbers: Array) -> tuple[Array, Array, sparse.csr_array]:
    """The state and action of each variable, and the variables' net flow out of each state."""
    terms, chains = space.terms, list(enumerate(space.chains))
    useful = np.all([c.useful[numbers[:, k]][:, terms.actions[:, k]] for k, c in chains], axis=0)
    actions, states = np.nonzero(useful.T)
    entries = [(np.ones(len(states)), states, np.arange(len(states)))]
    for action, choice in enumerate(terms.actions):
        variables = np.flatnonzero(actions == action)
        for term in range(*terms.first_term[action : action + 2]):
            outcome = terms.outcomes[term]
            moved = [
                c.next[numbers[states[variables], k], choice[k], outcome[k]] for k, c in chains
            ]
            rows, columns = space.locate(np.stack(moved, axis=1))
            inflow = np.full(len(variables), -terms.chances[term])
            entries.append((inflow, rows * space.columns + columns, variables))
    data, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return states, actions, sparse.csr_array((data, (rows, columns)), (space.size, len(states)))


def program_space(fleet: Fleet) -> JointSpace:
    """The states of the program, unless they are too many."""
    refuse_hopeless(fleet, limits.PROGRAM_STATES, symmetric=False)
    space = JointSpace(fleet, np.arange(fleet.size))
    what = "With duty cycles the exact problem has {} states"
    limits.require(space.size, limits.PROGRAM_STATES, what, USE_AUTO)
    return space


def _objective(
    space: JointSpace, costs: Array, states: Array, flows: sparse.csr_array
) -> tuple[Array, float, float]:
    """Costs that HiGHS can take, or infinity; their unit; and what to add to their sum."""
    relaxed = relax(space.fleet, 1e-2)
    bound = relaxed.bounds[0]
    unit = float(np.quantile(costs[costs > 0], 0.1)) if costs.any() else 1.0
    if not costs.max() > _STEEP * min(bound, unit) > 0:
        return costs / unit, unit, 0.0
    free = solve_exact(space, 1e-7).values
    rises = -(flows.T @ free.matrix[:, : space.columns].ravel())
    least = np.full(space.size, np.inf)
    np.minimum.at(least, states, rises)
    regrets = rises - least[states]
    unit = max(bound, free.gain, 1e3 * negligible_cost(space.fleet.kinds))
    most = _HOPELESS * (unit + max(device.price for device in relaxed.devices))
    return np.where(regrets < most, regrets / unit, np.inf), unit, free.gain


def solve_constrained(fleet: Fleet, tolerance: float, max_iterations: int) -> ConstrainedSolution:
    """Solve the program with HiGHS, and certify its value by value iteration at its prices."""
    space = program_space(fleet)
    numbers = space.states()
    states, actions, flows = _flows(space, numbers)
    costs = np.sum([cost[numbers[states, k]] for k, cost in enumerate(space.costs)], axis=0)
    objective, unit, base = _objective(space, costs, states, flows)
    kept = np.flatnonzero(np.isfinite(objective))
    objective, states, actions, flows = objective[kept], states[kept], actions[kept], flows[:, kept]
    duty = fleet.column("duty_cycle", 1.0)
    with progress.task("Solving the linear program"):
        for method in ("highs-ipm", "highs-ds"):
            program = linear_program(
                c=objective,
                A_ub=sparse.csr_array((space.terms.actions[actions] != IDLE).T, dtype=float),
                b_ub=np.where(duty < 1, duty, 2.0),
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
