"""Max-weight: the greatest expected fall in the sum of w h^2, for each channel slot spent.

docs/methods/policies.md derives the multi-packet form.
"""

import numpy as np

from aoisim.model.codes import ARRIVALS, GENERATION
from aoisim.policies.ranking import RankingPolicy
from aoisim.support.arrays import Array


class MaxWeight(RankingPolicy):
    """For one packet, the score is w p h (h + 2)."""

    _kind = "max-weight"

    def _gains(self, table: int, states: Array) -> Array:
        device, shape = self._kinds[table].device, self._kinds[table].shape
        buffer_age, device_age, age, remaining = states.astype(np.float64)

        def score(update_age: Array | float, ahead: Array | int, slots: Array | float) -> Array:
            """(h + ahead)^2 - (update_age + ahead)^2, weighted, for each channel slot."""
            fall: Array = np.maximum(age - update_age, 0) * (age + update_age + 2 * ahead)
            return device.weight * fall / slots

        sending = shape.packets / device.reliability
        if shape.source == GENERATION:
            # The sample is taken in the next slot, so it is one slot younger than a sample now.
            restart = score(-1.0, shape.longest + 1, sending + 1)
            # An update with nothing sent would be replaced for ever if a fresher one always won.
            restart = np.where(device_age <= shape.longest - shape.packets, 0.0, restart)
        else:
            restart = score(buffer_age if shape.source == ARRIVALS else 0.0, shape.packets, sending)
        return np.array([score(device_age, remaining, remaining / device.reliability), restart])


POLICY = MaxWeight
