"""A step of policy iteration on the few states that the policy reaches.

Value iteration is slow only there, where runs go round and round. Every other state leads into
that core, so once its values are right, a few scans set all the rest.
"""

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import outlined_kernel
from aoisim.solvers.joint.reached import Explorer, Reached
from aoisim.solvers.joint.space import JointSpace, JointValues

# Solving a state of the core takes as long as scanning so many, so a large core does not pay.
_STATE_COST, _SHARE_OF_STATES, _LEAST_ROOM = 150, 24, 500
_MOST_SCANS = 2_000
_DAMPING, _ACCURACY = 0.9, 1e-3


@outlined_kernel
def _correct(chain: Reached, residuals: Array, scans: int, work: Array) -> float:
    """Solve gain + u = residuals + P u by scans. Returns the gain, and leaves u in work[:, 0].

    work[:, 1] is the slope of u in the gain, which gives a Newton step after each scan.
    """
    gain, first_spread = 0.0, 0.0
    for scan in range(scans):
        moved = slots = 0.0
        least, greatest = np.inf, -np.inf
        for state in range(len(work) - 1, -1, -1):
            value, time = residuals[state] - gain - work[state, 0], 1.0 - work[state, 1]
            for term in range(chain.targets.shape[1]):
                chance = chain.chances[chain.chance_rows[state], term]
                value += chance * work[chain.targets[state, term], 0]
                time += chance * work[chain.targets[state, term], 1]
            work[state, 0] += _DAMPING * value
            work[state, 1] += _DAMPING * time
            moved, slots = moved + value, slots + time
            least, greatest = min(least, value), max(greatest, value)
        step, level, lead = moved / slots, work[0, 0], work[0, 1]
        for state in range(len(work)):
            work[state, 1] -= lead
            work[state, 0] -= level + step * work[state, 1]
        gain, first_spread = gain + step, first_spread if scan else greatest - least
        if greatest - least <= _ACCURACY * first_spread:
            break
    return gain


class Core:
    """Corrects value matrices on one space."""

    def __init__(self, space: JointSpace, matrix: Array, gain: float, prices: Array) -> None:
        room = min(max(space.size // _SHARE_OF_STATES, _LEAST_ROOM), space.size)
        self._explorer = Explorer(JointValues(space, matrix, gain, prices), room)
        self.cost_in_scans = 0
        """About how long the last correction took."""

    def correct(self, matrix: Array, gain: float) -> float | None:
        """Give the core its policy's values. Returns that policy's gain, or None if it is large."""
        if (chain := self._explorer.reached(matrix)) is None:
            return None
        values = matrix.reshape(-1)
        self.cost_in_scans = min(_STATE_COST * len(chain.places) // matrix.size, 3)
        residuals = self._explorer.costs(chain) + chain.ahead - values[chain.places] - gain
        work = np.zeros((len(residuals), 2))
        scans = min(max(matrix.size // len(work), 20), _MOST_SCANS)
        step = _correct(chain, residuals, scans, work)
        if not np.isfinite(work).all():
            return None
        values[chain.places] += work[:, 0] - np.median(work[:, 0])
        return gain + step
