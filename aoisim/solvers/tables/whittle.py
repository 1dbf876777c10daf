"""Whittle indices: for each state, the channel price at which sending stops paying.

While the optimal policy stays the same, a state's advantage from sending is linear in the price. So
the price is raised from one change of policy to the next, and each state's crossing is read off.
"""

from typing import NamedTuple

import numpy as np

from aoisim.arrays import Array
from aoisim.scenario.kind import Kind
from aoisim.solvers.certificate import negligible_cost
from aoisim.solvers.tables.device import DeviceSolver
from aoisim.solvers.tables.values import action_advantages

# A large device has a change of policy for nearly every state, so prices rise by at least this
# share, and crossings in between are interpolated.
_EXACT_UP_TO_STATES = 1_500
_COARSE_STEP = 0.02
_NUDGE = 1e-7
MAX_PRICES = 20_000


class Indices(NamedTuple):
    """`scores` holds the index under the action that earns it (CONTINUE, RESTART), else -inf."""

    scores: Array
    indexable: bool
    converged: bool
    prices_tried: int


def whittle_indices(kind: Kind, states: Array, max_prices: int = MAX_PRICES) -> Indices:
    """The indices of a state matrix. A state that crosses twice gets its highest crossing."""
    chain = kind.chain()
    whole_grid = bool(np.isnan(action_advantages(kind, chain, np.zeros(chain.size), states)).any())
    chain = kind.chain(whole_grid)
    solver = DeviceSolver(kind.table(whole_grid))
    step = _NUDGE if chain.size <= _EXACT_UP_TO_STATES else _COARSE_STEP
    columns = np.arange(states.shape[1])

    def margins_at(price: float) -> tuple[Array, Array, Array]:
        """Each state's advantage net of the price, how fast that falls, and its better action."""
        solver.solve(price)
        advantages = action_advantages(kind, chain, solver.values, states)
        slopes = action_advantages(kind, chain, solver.price_slopes(), states)
        better = (advantages[1] > advantages[0]).astype(np.int64)
        return advantages[better, columns] - price, 1 - slopes[better, columns], better

    price, indexable, tried = negligible_cost([kind.costs]) * 1e3, True, 1
    margin, fall, action = margins_at(price)
    indices, actions = np.zeros(len(columns)), action.copy()
    all_solved, rested = solver.converged, np.zeros(len(columns), dtype=bool)
    while (sending := margin > 0).any() and tried < max_prices:
        tried += 1
        crossing = price + np.divide(margin, fall, out=margin * 0 + np.inf, where=fall > 1e-9)
        nearest = min(crossing[sending].min(), 2 * price + margin.max())
        higher = max(nearest * (1 + _NUDGE), price * (1 + step))
        next_margin, fall, next_action = margins_at(higher)
        all_solved &= solver.converged
        stops = sending & (next_margin <= 0)
        secant = price + (higher - price) * margin[stops] / (margin - next_margin)[stops]
        on_tangent = np.abs(crossing[stops] - higher) <= 2 * _NUDGE * higher
        indices[stops] = np.where(on_tangent, crossing[stops], secant)
        actions[stops] = action[stops]
        rested |= next_margin < -1e-6 * higher
        indexable &= not (rested & (next_margin > 1e-6 * higher)).any()
        price, margin, action = higher, next_margin, next_action
    indices[margin > 0] = price
    scores = np.full((2, len(columns)), -np.inf)
    scores[actions, columns] = indices
    return Indices(scores, indexable, all_solved and not sending.any(), tried)
