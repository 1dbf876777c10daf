"""Policies that score each device by its own state and schedule the highest."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from aoisim.arrays import Array
from aoisim.models.paper.codes import CONTINUE, IDLE, RESTART
from aoisim.models.paper.state import states_of
from aoisim.policies.compiled import CompiledPolicy
from aoisim.policies.ranking.keys import fill_ranks
from aoisim.policies.table import ASK_INSTEAD, threshold_frame
from aoisim.scenario.kind import check_grids

if TYPE_CHECKING:
    import pandas as pd


class Bids(NamedTuple):
    """Each state's better action or IDLE, and an integer that ranks it."""

    actions: Array
    ranks: Array


class RankingPolicy(CompiledPolicy):
    """Answers questions about states. In each method, column n of `states` is of devices[n]."""

    def _action_scores(self, devices: Array, states: Array) -> Array:
        """scores[action, n], as traces show them."""
        raise NotImplementedError

    def _ranked_scores(self, devices: Array, states: Array) -> Array:
        """What CONTINUE (row 0) and RESTART (row 1) are ranked by; -inf where ruled out."""
        scores = self._action_scores(devices, states)
        return np.asarray(scores[1:] - scores[IDLE])

    def ranked_scores_of(self, device: int, states: Array) -> Array:
        """`_ranked_scores` for many states of one device."""
        return self._ranked_scores(np.full(states.shape[1], device), states)

    def _side_by_side(self, states: Array) -> tuple[Array, Array]:
        """The devices and the state matrix of states[n, field, device]."""
        devices = np.tile(np.arange(self.fleet.size), len(states))
        return devices, states.transpose(1, 0, 2).reshape(states.shape[1], -1)

    def scores_in(self, states: Array) -> Array:
        scores = self._action_scores(*self._side_by_side(states))
        return scores.reshape(3, len(states), -1).transpose(1, 0, 2)

    def _bids(self, devices: Array, states: Array) -> Bids:
        scores = np.ascontiguousarray(self._ranked_scores(devices, states))
        ranks = np.empty(scores.shape, dtype=np.int64)
        fill_ranks(scores.ravel(), ranks.ravel())
        actions = np.where(ranks[1] > ranks[0], RESTART, CONTINUE)
        return Bids(np.where(scores.max(axis=0) > -np.inf, actions, IDLE), ranks.max(axis=0))

    def actions_in(self, states: Array) -> Array:
        actions, ranks = (
            x.reshape(len(states), -1) for x in self._bids(*self._side_by_side(states))
        )
        places = np.argsort(np.argsort(-ranks, axis=1, kind="stable"), axis=1)
        return np.where(places < self.fleet.channels, actions, IDLE)

    def thresholds(self, device: int | str = 0) -> "pd.DataFrame":
        """The least device age at which a device restarts once it has a channel."""
        fleet = self.fleet.capped
        index = fleet.index(device)
        kind = fleet.kinds[fleet.kind_of[index]]
        check_grids([kind], ASK_INSTEAD)
        states = states_of(kind.grid, np.arange(kind.grid.size))
        actions = self._bids(np.full(kind.grid.size, index), states).actions
        return threshold_frame(kind.grid, actions == RESTART, {})
