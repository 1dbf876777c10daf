"""The values and best actions of any state of the paper's grid, from the solved states alone.

A state that no run reaches leads to solved states within a bounded number of slots whatever is
done, so the Bellman equation gives its value without iteration. A joint state is a row of cells,
one for each device.
"""

import numpy as np

from aoisim.arrays import Array
from aoisim.model.chain import representatives, successors_of
from aoisim.model.codes import IDLE
from aoisim.model.state import REMAINING, states_of
from aoisim.solvers.certificate import TIE
from aoisim.solvers.joint.fleet_space import FleetSpace, FleetValues

_TERMS_AT_ONCE = 2_000_000


def first_best(costs: Array, margin: float) -> Array:
    """The first action in each row that is cheapest, up to rounding."""
    least = costs.min(axis=1, keepdims=True)
    chosen: Array = np.argmax(costs <= least + TIE * np.abs(least) + margin, axis=1)
    return chosen


def distinct_rows(cells: Array) -> tuple[Array, Array]:
    """The distinct rows of a matrix, and each row's place among them."""
    codes = np.zeros(len(cells), dtype=np.int64)
    for column in cells.T:
        if codes.max(initial=0) >= 2**31:
            codes = np.unique(codes, return_inverse=True)[1]
        codes = codes * (int(column.max(initial=0)) + 1) + column
    _, first, place = np.unique(codes, return_index=True, return_inverse=True)
    return cells[first], place


def numbers_of(space: FleetSpace, cells: Array) -> Array:
    """Each device's state number, or -1 where no run reaches its state."""
    return np.stack([chain.index[cells[:, k]] for k, chain in enumerate(space.chains)], axis=1)


def values_at(joint: FleetValues, cells: Array) -> Array:
    """The value of each state."""
    space, layers = joint.space, []
    while True:
        numbers = numbers_of(space, cells)
        solved = (numbers >= 0).all(axis=1)
        values = np.empty(len(cells))
        values[solved] = joint.matrix[space.locate(numbers[solved])]
        if solved.all():
            break
        unsolved, place = distinct_rows(cells[~solved])
        layers.append((values, ~solved, unsolved, place))
        cells = _successors(space, unsolved)
    for earlier, mask, unsolved, place in reversed(layers):
        cost = sum(
            each.costs[unsolved[:, k] % len(each.costs)] for k, each in enumerate(space.kinds)
        )
        earlier[mask] = (cost - joint.gain + _expected(joint, unsolved, values).min(axis=1))[place]
        values = earlier
    return values


def action_costs(joint: FleetValues, cells: Array) -> Array:
    """The price and expected next value of each joint action (columns) in each state."""
    space = joint.space
    step = max(1, _TERMS_AT_ONCE // len(space.chances))
    parts = [cells[start : start + step] for start in range(0, len(cells), step)]
    costs = [_expected(joint, part, values_at(joint, _successors(space, part))) for part in parts]
    return np.concatenate(costs)


def _successors(space: FleetSpace, cells: Array) -> Array:
    terms, columns = space.terms, []
    actions = np.repeat(terms.actions, np.diff(terms.first_term), axis=0)
    for k, kind in enumerate(space.kinds):
        steps = representatives(kind.shape, successors_of(kind.shape, cells[:, k]))
        columns.append(steps[:, actions[:, k], terms.outcomes[:, k]].ravel())
    return np.stack(columns, axis=1)


def _expected(joint: FleetValues, cells: Array, successor_values: Array) -> Array:
    space, terms = joint.space, joint.space.terms
    weighted = successor_values.reshape(len(cells), -1) * space.chances
    costs: Array = np.add.reduceat(weighted, terms.first_term[:-1], axis=1) + joint.action_prices
    for k, kind in enumerate(space.kinds):
        generating = states_of(kind.shape, cells[:, k])[REMAINING] > kind.shape.packets
        costs[np.ix_(generating, terms.actions[:, k] != IDLE)] = np.inf
    return costs
