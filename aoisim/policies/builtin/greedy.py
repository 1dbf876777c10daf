"""The paper's greedy baseline."""

import numpy as np

from aoisim.arrays import Array
from aoisim.models.paper.state import RECEIVER_AGE
from aoisim.policies.compiled import CompiledPolicy
from aoisim.policies.ranking.base_values import BaseValuePolicy


class Greedy(BaseValuePolicy):
    """Schedules the highest receiver ages. Each device samples by the base policy's rule."""

    builtin_name = "greedy"
    values_in = CompiledPolicy.values_in

    def _advantages(self, table: int, states: Array) -> Array:
        going_on, restarting = super()._advantages(table, states)
        restarts = restarting > going_on
        return np.where([~restarts, restarts], states[RECEIVER_AGE], -np.inf)


POLICY = Greedy
