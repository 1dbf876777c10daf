"""The paper's greedy baseline."""

import numpy as np

from aoisim.model.codes import RECEIVER_AGE
from aoisim.policies.base_values import BaseValuePolicy
from aoisim.policies.solved import SolvedPolicy
from aoisim.support.arrays import Array


class Greedy(BaseValuePolicy):
    """Schedules the highest receiver ages. Each device samples by the base policy's rule."""

    _kind = "greedy"
    _values = SolvedPolicy._values

    def _gains(self, table: int, states: Array) -> Array:
        going_on, restarting = super()._gains(table, states)
        restarts = restarting > going_on
        return np.where([~restarts, restarts], states[RECEIVER_AGE], -np.inf)


POLICY = Greedy
