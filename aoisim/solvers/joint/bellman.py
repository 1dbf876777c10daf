"""The Bellman operator of a whole network, applied on all cores."""

import functools
import itertools
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

import numpy as np

from aoisim.arrays import Array
from aoisim.model.codes import IDLE
from aoisim.solvers.certificate import bracket
from aoisim.solvers.joint import bellman_kernels as kernels
from aoisim.solvers.joint.space import JointSpace, joint_terms
from aoisim.solvers.tables.chain import outcome_chances
from aoisim.threads import cores

_STATES_PER_THREAD = 30_000


def aligned(rows: int, width: int) -> Array:
    """A matrix of zeros that starts on a cache line, so that no vector straddles two."""
    spare = np.zeros(rows * width + 8)
    skip = -spare.ctypes.data % 64 // 8
    return spare[skip : skip + rows * width].reshape(rows, width)


class Bellman:
    """A context manager. `prices` holds what each device pays for a channel slot."""

    def __init__(self, space: JointSpace, prices: Array) -> None:
        channels, inner = space.fleet.channels, space.inner
        terms = joint_terms([space.kinds[device] for device in space.outer], channels)
        longest = space.numbering.binomials.shape
        steps = np.zeros((*longest, 3, 4), dtype=np.int64)
        useful = np.zeros((*longest, 3), dtype=np.bool_)
        for place, device in enumerate(space.outer):
            chain = space.chains[device]
            steps[place, : chain.size, :, : chain.next.shape[2]] = chain.next
            useful[place, : chain.size] = chain.useful
        targets = np.zeros((space.rows, len(terms.chances)), dtype=np.int32)
        scratch = np.zeros((2, space.fleet.size), dtype=np.int64)
        kernels.link_rows(*space.numbering, steps, useful, *terms[:3], scratch, targets)
        sending = terms.actions != IDLE
        row_costs, column_costs = space.additive(space.costs)
        self._problem = (
            targets,
            terms.first_term,
            terms.chances,
            sending.sum(axis=1) < channels,
            sending @ prices[space.outer],
            row_costs,
            np.ascontiguousarray(space.padded(space.chains[inner].next).transpose(1, 2, 0)),
            outcome_chances(space.kinds[inner].device),
            float(prices[inner]),
            column_costs,
        )
        self._layer_start = np.empty(space.rows, dtype=np.int64)
        kernels.mark_layers(targets[:, terms.first_term[-2]].copy(), self._layer_start)
        self._never = np.zeros_like(self._layer_start)
        self._scratch = [aligned(3, space.width) for _ in range(cores())]
        self._whole = self._stages([0, space.rows], space.width)
        self._layers = self._stages([*np.unique(self._layer_start), space.rows], space.width)
        self._pool = ThreadPoolExecutor(cores())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown()

    def _stages(self, edges: list[int], width: int) -> list[list[int]]:
        """Runs of rows to take in turn, each as the edges of its threads' shares."""
        stages: list[list[int]] = []
        for start, stop in itertools.pairwise(map(int, edges)):
            threads = max(1, min(len(self._scratch), (stop - start) * width // _STATES_PER_THREAD))
            if threads == 1 and stages and len(stages[-1]) == 2:
                stages[-1][1] = stop
            else:
                stages.append([start + (stop - start) * n // threads for n in range(threads + 1)])
        return stages

    def _scan(self, stages: list[list[int]], *arguments: Any) -> tuple[float, float]:
        scan: Any = functools.partial(kernels.scan_rows, *self._problem, *arguments)
        spans = []
        for edges in stages:
            first, *rest = zip(edges, edges[1:], self._scratch, strict=False)
            others = [self._pool.submit(scan, *share) for share in rest]
            spans += [scan(*first), *(future.result() for future in others)]
        return min(low for low, _ in spans), max(high for _, high in spans)

    def apply(self, old: Array, new: Array, gain: float, damping: float) -> tuple[float, float]:
        """Set new = old + damping * (T old - old - gain). Returns the bounds that `old` proves."""
        least, greatest = self._scan(self._whole, old, new, gain, damping, self._never)
        return bracket(gain + least, gain + greatest)

    def apply_in_age_order(self, old: Array, new: Array, gain: float) -> tuple[float, float]:
        """Update from old states to young, using new values at once. Returns the bounds of `new`.

        A residual of `new` is an average of the changes that its scan had not yet seen, and 0.
        """
        least, greatest = self._scan(self._layers, old, new, gain, 1.0, self._layer_start)
        return bracket(gain + min(least, 0.0), gain + max(greatest, 0.0))
