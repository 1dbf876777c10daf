"""What `lagrangian` answers about states where links have a memory, which no state shows."""

import functools
from typing import TYPE_CHECKING

from aoisim import limits
from aoisim.arrays import Array
from aoisim.policies.builtin import builtin_policy
from aoisim.policies.compiled import CompiledPolicy
from aoisim.policies.solution import Evaluation

if TYPE_CHECKING:
    import pandas as pd


class AnswersWithoutLinks(CompiledPolicy):
    """Passes such questions to the policy for independent losses, solved when first asked for."""

    @functools.cached_property
    def _memoryless(self) -> CompiledPolicy:
        devices = [device.replace(link=None) for device in self.scenario.devices]
        scenario = self.scenario.replace(devices=devices)
        return builtin_policy(self.builtin_name).solved_for(scenario, self.options)

    def actions_in(self, states: Array) -> Array:
        return self._memoryless.actions_in(states)

    def values_in(self, states: Array) -> Array:
        return self._memoryless.values_in(states)

    def thresholds(self, device: int | str = 0) -> "pd.DataFrame":
        return self._memoryless.thresholds(device)

    def evaluate(self, most: int = limits.EVALUATED_STATES) -> Evaluation:
        return self._memoryless.evaluate(most)

    def _cheap_bounds(self) -> None:
        return None
