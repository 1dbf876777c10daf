"""Anderson extrapolation: jump to where the last few rounds of scans are heading.

The slow errors of value iteration are few, such as which way round three devices take turns.
A least-squares fit on a sample of states finds them.
"""

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import vector_kernel
from aoisim.threads import thread_map

MEMORY = 3
_SAMPLE = 4096
_STATES_AT_ONCE = 2**21
_GOLDEN = 0.6180339887498949


@vector_kernel
def _jump(
    values: Array, last: Array, fresh: Array, older: Array, oldest: Array, shares: Array
) -> None:
    first, second, third = shares[0], shares[1], shares[2]
    for state in range(len(values)):
        step = values[state] - last[state]
        fresh[state], last[state] = step, values[state]
        values[state] -= first * step + second * older[state] + third * oldest[state]


class Extrapolation:
    """Remembers rounds of an iteration on a value matrix and a gain."""

    def __init__(self, values: Array, costs: tuple[Array, Array]) -> None:
        spread = np.arange(min(_SAMPLE, values.size)) * _GOLDEN % 1
        self._sample = np.unique((spread * values.size).astype(np.int64))
        rows, columns = np.divmod(self._sample, values.shape[1])
        sampled_costs = costs[0][rows] + costs[1][columns]
        # Under a steep cost the dear states would otherwise decide the fit alone.
        typical = np.quantile(sampled_costs, 0.05)
        self._weights = np.ones(len(rows))
        if typical > 0:
            self._weights = typical / np.maximum(sampled_costs, typical)
        self._weights /= self._weights.sum()
        self._last = np.zeros(values.size)
        # Single precision is enough for differences, unless costs are beyond its range.
        fits = costs[0].max() + costs[1].max() < 1e25 and typical > 1e-15
        self._steps = np.zeros((MEMORY, values.size), dtype=np.float32 if fits else np.float64)
        self._moves = np.zeros((MEMORY, len(rows) + 1))
        self._gain_steps = np.zeros(MEMORY)
        self._last_move, self._last_gain = self._moves[0].copy(), 0.0
        self.rounds = 0

    def level(self, values: Array) -> float:
        """A weighted mean of the values."""
        return float(self._weights @ values.ravel()[self._sample])

    def sketch(self, values: Array, scaled_gain: float) -> Array:
        """The few numbers that stand for an iterate."""
        centred = (values.ravel()[self._sample] - self.level(values)) * self._weights
        return np.append(centred, scaled_gain * 0.5 * np.linalg.norm(self._weights))

    def jump(self, values: Array, gain: float, move: Array) -> float:
        """Extrapolate `values` in place after a round whose sketch moved so. Returns the gain."""
        newest, known = (self.rounds - 1) % MEMORY, min(self.rounds, MEMORY)
        self._moves[newest] = move - self._last_move
        self._gain_steps[newest] = gain - self._last_gain
        self._last_move, self._last_gain = move, gain
        self.rounds += 1
        shares = np.zeros(MEMORY)
        if known:
            shares[:known] = np.linalg.lstsq(self._moves[:known].T, move, rcond=1e-7)[0]
        if not np.abs(shares).max() < 1e3:
            shares[:] = 0
        order = np.roll(np.arange(MEMORY), -newest)
        vectors = [values.ravel(), self._last, *(self._steps[row] for row in order)]
        parts = [slice(at, at + _STATES_AT_ONCE) for at in range(0, values.size, _STATES_AT_ONCE)]

        def jump_part(part: slice) -> None:
            current, last, fresh, older, oldest = (vector[part] for vector in vectors)
            _jump(current, last, fresh, older, oldest, shares[order])

        list(thread_map(jump_part, parts))
        return gain - float(shares @ self._gain_steps)
