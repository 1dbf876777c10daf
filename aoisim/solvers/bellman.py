"""The Bellman operator of a whole network, applied on all cores."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from typing import Self

import numpy as np

from aoisim.model.codes import IDLE
from aoisim.solvers import joint_kernels as kernels
from aoisim.solvers.certificate import bracket
from aoisim.solvers.chain import outcome_chances
from aoisim.solvers.joint import JointSpace, joint_terms
from aoisim.support.arrays import Array
from aoisim.support.threads import cores

_STATES_PER_THREAD = 60_000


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
        threads = max(1, min(cores(), space.rows, space.size // _STATES_PER_THREAD))
        edges = [space.rows * part // threads for part in range(threads + 1)]
        self._parts = [(*span, aligned(5, space.width)) for span in itertools.pairwise(edges)]
        self._pool = ThreadPoolExecutor(threads)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown()

    def apply(self, old: Array, new: Array, gain: float, damping: float) -> tuple[float, float]:
        """Set new = old + damping * (T old - old - gain). Returns the bounds that `old` proves."""
        arguments = (*self._problem, old, new, gain, damping)
        others = [
            self._pool.submit(kernels.sweep_rows, *arguments, *part) for part in self._parts[1:]
        ]
        spans = [kernels.sweep_rows(*arguments, *self._parts[0])]
        spans += [future.result() for future in others]
        return bracket(gain + min(low for low, _ in spans), gain + max(high for _, high in spans))
