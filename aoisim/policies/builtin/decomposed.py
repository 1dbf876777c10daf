"""The paper's suboptimal policy: one step of policy improvement on its base policy."""

import numpy as np

from aoisim.policies.ranking.base_values import BaseValuePolicy
from aoisim.policies.table import ASK_INSTEAD, PolicyTable
from aoisim.solvers.joint.grid import USE_STRUCTURE, Grid


class Decomposed(BaseValuePolicy):
    """Schedules the devices with most advantage under the base policy's value functions."""

    builtin_name = "decomposed"

    def table(self) -> PolicyTable:
        """The paper's Algorithm 1: every state's action, with no minimisation past a threshold."""
        grid = Grid(self.fleet, ASK_INSTEAD)
        parts = zip(self._table_of, grid.sizes, strict=True)
        grid.scan(
            USE_STRUCTURE, grid.additive([self._devices[t].at(np.arange(n)) for t, n in parts])
        )
        actions = grid.terms.actions.astype(np.int8)[grid.policy]
        return PolicyTable(self.scenario, actions.reshape(*grid.sizes, -1), grid.minimisations)


POLICY = Decomposed
