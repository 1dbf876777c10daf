"""The values and best actions of any state of the paper's grid, from the solved states alone.

A state that no run reaches leads to solved states within a bounded number of slots whatever is
done, so the Bellman equation gives its value without iteration. A joint state is a row of points,
one for each device.
"""

import numpy as np

from aoisim.arrays import Array
from aoisim.models.paper.chain import representatives, successors_of
from aoisim.models.paper.codes import IDLE
from aoisim.models.paper.state import REMAINING, states_of
from aoisim.solvers.certificate import TIE
from aoisim.solvers.joint.fleet_space import FleetSpace, FleetValues

_TERMS_AT_ONCE = 2_000_000


def first_best(costs: Array, margin: float) -> Array:
    """The first action in each row that is cheapest, up to rounding."""
    least = costs.min(axis=1, keepdims=True)
    chosen: Array = np.argmax(costs <= least + TIE * np.abs(least) + margin, axis=1)
    return chosen


def distinct_rows(points: Array) -> tuple[Array, Array]:
    """The distinct rows of a matrix, and each row's place among them."""
    codes = np.zeros(len(points), dtype=np.int64)
    for column in points.T:
        if codes.max(initial=0) >= 2**31:
            codes = np.unique(codes, return_inverse=True)[1]
        codes = codes * (int(column.max(initial=0)) + 1) + column
    _, first, place = np.unique(codes, return_index=True, return_inverse=True)
    return points[first], place


def numbers_of(space: FleetSpace, points: Array) -> Array:
    """Each device's state number, or -1 where no run reaches its state."""
    return np.stack([chain.index[points[:, k]] for k, chain in enumerate(space.chains)], axis=1)


def values_at(joint: FleetValues, points: Array) -> Array:
    """The value of each state."""
    space, layers = joint.space, []
    while True:
        numbers = numbers_of(space, points)
        solved = (numbers >= 0).all(axis=1)
        values = np.empty(len(points))
        values[solved] = joint.matrix[space.locate(numbers[solved])]
        if solved.all():
            break
        unsolved, place = distinct_rows(points[~solved])
        layers.append((values, ~solved, unsolved, place))
        points = _successors(space, unsolved)
    for earlier, mask, unsolved, place in reversed(layers):
        cost = sum(
            each.costs[unsolved[:, k] % len(each.costs)] for k, each in enumerate(space.kinds)
        )
        earlier[mask] = (cost - joint.gain + _expected(joint, unsolved, values).min(axis=1))[place]
        values = earlier
    return values


def action_costs(joint: FleetValues, points: Array) -> Array:
    """The price and expected next value of each joint action (columns) in each state."""
    space = joint.space
    step = max(1, _TERMS_AT_ONCE // len(space.chances))
    parts = [points[start : start + step] for start in range(0, len(points), step)]
    costs = [_expected(joint, part, values_at(joint, _successors(space, part))) for part in parts]
    return np.concatenate(costs)


def _successors(space: FleetSpace, points: Array) -> Array:
    terms, columns = space.terms, []
    actions = np.repeat(terms.actions, np.diff(terms.first_term), axis=0)
    for k, kind in enumerate(space.kinds):
        steps = representatives(kind.grid, successors_of(kind.grid, points[:, k]))
        columns.append(steps[:, actions[:, k], terms.outcomes[:, k]].ravel())
    return np.stack(columns, axis=1)


def _expected(joint: FleetValues, points: Array, successor_values: Array) -> Array:
    space, terms = joint.space, joint.space.terms
    weighted = successor_values.reshape(len(points), -1) * space.chances
    costs: Array = np.add.reduceat(weighted, terms.first_term[:-1], axis=1) + joint.action_prices
    for k, kind in enumerate(space.kinds):
        generating = states_of(kind.grid, points[:, k])[REMAINING] > kind.grid.packets
        costs[np.ix_(generating, terms.actions[:, k] != IDLE)] = np.inf
    return costs
