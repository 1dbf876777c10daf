"""The values and best actions of any state of the paper's grid, from the solved states alone.

A state that no run reaches leads to solved states within a bounded number of slots whatever is
done, so the Bellman equation gives its value without iteration.
"""

import functools
from dataclasses import dataclass

import numpy as np

from aoisim.arrays import Array
from aoisim.model.codes import IDLE
from aoisim.model.state import REMAINING, states_of
from aoisim.solvers.certificate import TIE
from aoisim.solvers.joint.space import JointSpace
from aoisim.solvers.tables.chain import representatives, successors_of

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


@dataclass(frozen=True)
class JointValues:
    """Solved values. Methods take joint states as a row of cells, one for each device."""

    space: JointSpace
    matrix: Array
    gain: float
    prices: Array

    @property
    def tie_margin(self) -> float:
        """Values have an arbitrary level, so near 0 only the gain says what is rounding."""
        return 100 * TIE * self.gain

    @functools.cached_property
    def action_prices(self) -> Array:
        """What each joint action pays for its channel slots."""
        paid: Array = (self.space.terms.actions != IDLE) @ self.prices
        return paid

    def numbers(self, cells: Array) -> Array:
        """Each device's state number, or -1 where no run reaches its state."""
        return np.stack([c.index[cells[:, k]] for k, c in enumerate(self.space.chains)], axis=1)

    def at(self, cells: Array) -> Array:
        """The value of each state."""
        layers = []
        while True:
            numbers = self.numbers(cells)
            solved = (numbers >= 0).all(axis=1)
            values = np.empty(len(cells))
            values[solved] = self.matrix[self.space.locate(numbers[solved])]
            if solved.all():
                break
            unsolved, place = distinct_rows(cells[~solved])
            layers.append((values, ~solved, unsolved, place))
            cells = self._successors(unsolved)
        for earlier, mask, unsolved, place in reversed(layers):
            cost = sum(
                kind.costs[unsolved[:, k] % len(kind.costs)]
                for k, kind in enumerate(self.space.kinds)
            )
            earlier[mask] = (cost - self.gain + self._expected(unsolved, values).min(axis=1))[place]
            values = earlier
        return values

    def action_costs(self, cells: Array) -> Array:
        """The price and expected next value of each joint action (columns) in each state."""
        step = max(1, _TERMS_AT_ONCE // len(self.space.terms.chances))
        parts = [cells[start : start + step] for start in range(0, len(cells), step)]
        return np.concatenate([self._expected(p, self.at(self._successors(p))) for p in parts])

    def _successors(self, cells: Array) -> Array:
        terms = self.space.terms
        actions = np.repeat(terms.actions, np.diff(terms.first_term), axis=0)
        columns = []
        for k, kind in enumerate(self.space.kinds):
            steps = representatives(kind.shape, successors_of(kind.shape, cells[:, k]))
            columns.append(steps[:, actions[:, k], terms.outcomes[:, k]].ravel())
        return np.stack(columns, axis=1)

    def _expected(self, cells: Array, successor_values: Array) -> Array:
        terms = self.space.terms
        weighted = successor_values.reshape(len(cells), -1) * terms.chances
        costs: Array = np.add.reduceat(weighted, terms.first_term[:-1], axis=1) + self.action_prices
        for k, kind in enumerate(self.space.kinds):
            generating = states_of(kind.shape, cells[:, k])[REMAINING] > kind.shape.packets
            costs[np.ix_(generating, terms.actions[:, k] != IDLE)] = np.inf
        return costs
