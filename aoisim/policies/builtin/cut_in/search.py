"""An evolution strategy for a cost that is known only through noisy trials.

Each generation tries mirrored pairs of steps from a centre on the same draws, and moves toward the
better half. No single trial is trusted: the answer is the mean of the last centres.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from aoisim import streams
from aoisim.arrays import Array

_FIRST_SPREAD, _COOLING, _ADAPTION = 0.25, 0.45, 0.15
_AVERAGED = 0.25


def _normal_steps(generation: int, shape: tuple[int, int]) -> Array:
    """Draws from aoisim's own streams, which no release of NumPy changes."""
    keys = streams.stream_keys(generation, 0, streams.POLICY, shape[0] * shape[1])
    return np.asarray(ndtri(((keys.view(np.uint64) >> np.uint64(12)) + 0.5) * 2.0**-52)).reshape(
        shape
    )


def minimise(
    costs_of: Callable[[Array, int], Array], start: Array, generations: int, pairs: int
) -> Array:
    """`costs_of` takes a generation's points as rows, and its number."""
    weights = np.log(pairs + 0.5) - np.log(np.arange(1, pairs + 1))
    weights /= weights.sum()
    centres, spreads = [start], np.full(len(start), _FIRST_SPREAD)
    for generation in range(generations):
        steps = _normal_steps(generation, (pairs, len(start)))
        steps = np.vstack([steps, -steps])
        costs = costs_of(centres[-1] + spreads * steps, generation)
        best = steps[np.argsort(costs, kind="stable")[:pairs]]
        centres.append(centres[-1] + spreads * (weights @ best))
        spreads *= np.exp(_ADAPTION * (weights @ best**2 - 1)) * _COOLING ** (1 / generations)
    return np.asarray(np.mean(centres[-max(round(_AVERAGED * generations), 1) :], axis=0))
