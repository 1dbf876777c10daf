"""The solvers assume nothing of the paper's device. A linear program is the independent check."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize

from aoisim.models.table import Table
from aoisim.solvers.evaluation import Choices, explore, mean_from_start
from aoisim.solvers.joint.constrained import solve_constrained
from aoisim.solvers.joint.exact import solve_exact
from aoisim.solvers.joint.space import JointSpace
from aoisim.solvers.price import Answer, Search, best_price
from aoisim.solvers.tables.device import DeviceSolver
from aoisim.solvers.tables.relaxation import TableRelaxation

SEEDS = range(8)


def drawn_table(rng):
    """Any numbers of actions and outcomes, with costs and chances of each row's own."""
    states, actions, outcomes = rng.integers(3, 7), rng.integers(2, 5), rng.integers(2, 6)
    channels = np.append([0.0, 1.0], rng.integers(0, 3, actions - 2))
    targets = rng.integers(states, size=(states, actions, outcomes)).astype(np.uint32)
    targets[:, :, 0] = (np.arange(states)[:, None] + 1) % states  # no state is a trap
    allowed = rng.random((states, actions)) < 0.8
    allowed[:, 0] = True
    costs = rng.uniform(0, 3, (states, actions)) + 4 / (1 + channels)
    chances = rng.dirichlet(np.ones(outcomes), (states, actions))
    return Table(targets, allowed, np.arange(states, dtype=np.uint32), costs, chances, channels)


def program(tables, channels):
    """The rows of a network: cost, each device's channels, and net flow out of each state."""
    states = list(itertools.product(*(range(table.size) for table in tables)))
    for state in states:
        for action in itertools.product(*(range(len(table.channels)) for table in tables)):
            own = list(zip(tables, state, action, strict=True))
            use = [table.channels[a] for table, _, a in own]
            if all(table.allowed[s, a] for table, s, a in own) and sum(use) <= channels:
                after = np.ones(1)
                for table, s, a in own:
                    step = np.bincount(table.targets[s, a], table.chances[s, a], table.size)
                    after = np.outer(after, step).ravel()
                flow = np.eye(len(states))[states.index(state)] - after
                yield sum(table.costs[s, a] for table, s, a in own), use, flow


def least_cost(tables, channels, price=0.0, duty=None):
    costs, uses, flows = map(np.array, zip(*program(tables, channels), strict=True))
    found = optimize.linprog(
        costs + price * uses.sum(axis=1),
        A_ub=uses.T,
        b_ub=[9] * len(tables) if duty is None else duty,
        A_eq=np.vstack([np.ones(len(costs)), flows.T]),
        b_eq=np.eye(1, 1 + flows.shape[1])[0],
    )
    return found.fun


@pytest.mark.parametrize("seed", SEEDS)
def test_one_device_at_a_price_and_within_a_share(seed):
    table = drawn_table(np.random.default_rng(seed))
    solver = DeviceSolver(table)
    for price in 0.0, 0.7, 3.0:
        assert solver.solve(price).bounds == pytest.approx([least_cost([table], 9, price)] * 2)
    relaxed = TableRelaxation([table], np.array([10]), np.ones(1), channels=3).solve()
    assert relaxed.converged
    assert relaxed.value == pytest.approx(10 * least_cost([table], 9, duty=[0.3]))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_joint_optimum(seed):
    rng = np.random.default_rng(seed)
    kinds, channels = [drawn_table(rng), drawn_table(rng)], 1 + seed % 3
    groups = np.array([[0], [0, 1], [0, 0, 1], [0, 0, 0]][seed % 4])
    tables = [kinds[group] for group in groups]
    solved = solve_exact(JointSpace(tables, channels, groups), 1e-8)
    assert solved.converged
    assert solved.bounds == pytest.approx([least_cost(tables, channels)] * 2)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_optimum_under_duty_cycles_and_its_exact_cost(seed):
    rng = np.random.default_rng(seed)
    tables, duty = [drawn_table(rng), drawn_table(rng)], np.array([0.2, 0.4])
    space, best = JointSpace(tables, 2, np.arange(2)), least_cost(tables, 2, duty=duty)
    solved = solve_constrained(space, duty, 1e-8, 10_000)
    assert solved.lower_bound == pytest.approx(best)

    def choices(states):
        rows, columns = space.locate(states)
        chances = solved.mixture[rows * space.columns + columns]
        rows, actions = np.nonzero(chances)
        return Choices(rows, space.terms.actions[actions], chances[rows, actions])

    chain = explore([table.rows_of for table in tables], [t.size for t in tables], choices)
    assert mean_from_start(chain.moves, chain.costs, 0) == pytest.approx([best] * 2)
    assert mean_from_start(chain.moves, chain.uses[:, 0], 0)[0] <= duty[0] + 1e-8


@pytest.mark.parametrize("known", [("low", "high", "use"), ("low",), ("use",)])
@pytest.mark.parametrize("channels", [1e-3, 0.4, 50])
def test_the_search_finds_the_price_from_whatever_a_solver_knows(known, channels):
    def answer_at(price):
        cost = 2 * math.sqrt(price)  # so the best price is 1 / channels ** 2
        answer = Answer(cost, cost, 1 / math.sqrt(price))._asdict()
        return Answer(**{name: answer[name] for name in known})

    found = best_price(answer_at, channels, Search(1.0, [4.0] * 20, precision=1e-4), 1e-12)
    assert found.converged and found.price == pytest.approx(channels**-2, rel=2e-4)
