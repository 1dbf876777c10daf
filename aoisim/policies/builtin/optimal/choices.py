"""The optimal policy's actions in many states at once."""

import numpy as np

from aoisim.arrays import Array
from aoisim.solvers.evaluation import Choices
from aoisim.solvers.joint.fleet_space import FleetValues
from aoisim.solvers.joint.lookahead import action_costs, first_best, numbers_of


def action_chances(values: FleetValues, mixture: Array, points: Array) -> Array:
    """The chance of each joint action: the program's in the states that it uses, else the best."""
    chances = np.zeros((len(points), mixture.shape[1]))
    if len(mixture):
        numbers = numbers_of(values.space, points)
        solved = (numbers >= 0).all(axis=1)
        rows, columns = values.space.locate(numbers[solved])
        chances[solved] = mixture[rows * values.space.columns + columns]
    if len(open_rows := np.flatnonzero(~chances.any(axis=1))):
        chances[
            open_rows, first_best(action_costs(values, points[open_rows]), values.tie_margin)
        ] = 1.0
    return chances


def choices_of(values: FleetValues, mixture: Array, points: Array) -> Choices:
    """The same, as an exact evaluation takes them."""
    chances = action_chances(values, mixture, points)
    rows, actions = np.nonzero(chances)
    return Choices(rows, values.space.terms.actions[actions], chances[rows, actions])
