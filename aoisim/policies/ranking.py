"""Policies that score each device by its own state and schedule the highest."""

from typing import TYPE_CHECKING

import numpy as np

from aoisim.model.codes import CONTINUE, IDLE, RESTART
from aoisim.model.kind import check_grids
from aoisim.policies.keys import fill_ranks
from aoisim.policies.solved import SolvedPolicy
from aoisim.policies.table import threshold_frame
from aoisim.solvers.chain import grid_states
from aoisim.support.arrays import Array

if TYPE_CHECKING:
    import pandas as pd


class RankingPolicy(SolvedPolicy):
    """Answers questions about states. In each method, column n of `states` is of devices[n]."""

    def _action_scores(self, devices: Array, states: Array) -> Array:
        """scores[action, n], as traces show them."""
        raise NotImplementedError

    def _ranked_scores(self, devices: Array, states: Array) -> Array:
        """What CONTINUE (row 0) and RESTART (row 1) are ranked by; -inf where ruled out."""
        scores = self._action_scores(devices, states)
        return np.asarray(scores[1:] - scores[IDLE])

    def _side_by_side(self, states: Array) -> tuple[Array, Array]:
        """The devices and the state matrix of states[n, field, device]."""
        devices = np.tile(np.arange(self._fleet.size), len(states))
        return devices, states.transpose(1, 0, 2).reshape(4, -1)

    def _scores(self, states: Array) -> Array:
        scores = self._action_scores(*self._side_by_side(states))
        return scores.reshape(3, len(states), -1).transpose(1, 0, 2)

    def _bids(self, devices: Array, states: Array) -> tuple[Array, Array]:
        """Each state's better action or IDLE, and an integer that ranks it."""
        scores = np.ascontiguousarray(self._ranked_scores(devices, states))
        ranks = np.empty(scores.shape, dtype=np.int64)
        fill_ranks(scores.ravel(), ranks.ravel())
        actions = np.where(ranks[1] > ranks[0], RESTART, CONTINUE)
        return np.where(scores.max(axis=0) > -np.inf, actions, IDLE), ranks.max(axis=0)

    def _actions(self, states: Array) -> Array:
        actions, ranks = (
            x.reshape(len(states), -1) for x in self._bids(*self._side_by_side(states))
        )
        places = np.argsort(np.argsort(-ranks, axis=1, kind="stable"), axis=1)
        return np.where(places < self._fleet.channels, actions, IDLE)

    def thresholds(self, device: int | str = 0) -> "pd.DataFrame":
        """The least device age at which a device restarts once it has a channel."""
        fleet = self._fleet.capped
        index = fleet.index(device)
        kind = fleet.kinds[fleet.kind_of[index]]
        check_grids([kind])
        states = grid_states(kind.shape, np.arange(kind.shape.size))
        actions, _ = self._bids(np.full(kind.shape.size, index), states)
        return threshold_frame(kind.shape, actions == RESTART, {})
