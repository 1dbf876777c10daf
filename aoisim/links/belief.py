"""What a link's own acknowledgements say about its next packet: the exact Bayesian filter.

A link's chain is reversible, so it has real modes, each of which decays by a fixed factor a slot.
A belief is kept as its weight on each mode. A wait of any length then takes one power a mode.

Kernels get a link as one row of numbers: how many modes it has, each mode's decay, and the
matrix that weighs a belief by a reception. Mode 0 is the stationary law, and a belief's weight on
it is 1.
"""

import math
from collections.abc import Sequence

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import kernel
from aoisim.links.link import LinkChain

# An outcome that is less likely than this contradicts the model, as a replayed record may.
_IMPOSSIBLE = 1e-9


def row_width(modes: int) -> int:
    """The numbers that describe a link with so many modes."""
    return 1 + modes * (modes + 1)


def _link_row(chain: LinkChain) -> Array:
    if (modes := len(chain.moves)) == 1:
        return np.array([1, 1, chain.reliabilities[0]])
    decays, basis = chain.modes()
    return np.concatenate([[modes], decays, (basis.T * chain.reliabilities @ basis).ravel()])


def link_rows(chains: Sequence[LinkChain]) -> Array:
    """A row for each link, padded to one width."""
    rows = np.zeros((len(chains), row_width(max(len(chain.moves) for chain in chains))))
    for row, chain in zip(rows, chains, strict=True):
        row[: row_width(len(chain.moves))] = _link_row(chain)
    return rows


@kernel
def forget(link: Array, belief: Array) -> None:
    """Believe the stationary law."""
    for mode in range(int(link[0])):
        belief[mode] = mode == 0


@kernel
def chance_after(link: Array, belief: Array, slots: int) -> float:
    """The chance that a packet arrives, if it is sent so many slots after the belief was formed."""
    modes, chance = int(link[0]), 0.0
    for mode in range(modes):
        chance += belief[mode] * link[1 + mode] ** slots * link[1 + modes + mode]
    return min(max(chance, 0.0), 1.0)


@kernel
def tries_after(link: Array, belief: Array, slots: int) -> float:
    """About the tries until a packet arrives, with so many slots before each.

    Each try after the second is taken to be as likely as that, and modes that alternate are
    left out, since no wait outlasts them. `belief` has as much room again.
    """
    modes, first, second = int(link[0]), 0.0, 0.0
    for mode in range(modes):
        belief[modes + mode] = max(link[1 + mode], 0.0) ** slots
    for mode in range(modes):
        lost = belief[mode] * belief[modes + mode]
        first += lost * link[1 + modes + mode]
        for other in range(modes):
            lost -= belief[other] * belief[modes + other] * link[1 + (1 + mode) * modes + other]
        second += lost * belief[modes + mode] * link[1 + modes + mode]
    return 1 + (1 - first) ** 2 / max(second, _IMPOSSIBLE**2) if first < 1 - _IMPOSSIBLE else 1.0


@kernel
def observe(link: Array, belief: Array, slots: int, arrived: bool) -> None:
    """Take in the outcome of a packet sent so many slots later. `belief` has as much room again."""
    modes, chance = int(link[0]), chance_after(link, belief, slots)
    if (chance if arrived else 1 - chance) < _IMPOSSIBLE:
        forget(link, belief)
    for mode in range(modes):
        belief[modes + mode] = belief[mode] * link[1 + mode] ** slots
    for mode in range(modes):
        weighed = 0.0
        for other in range(modes):
            weighed += belief[modes + other] * link[1 + (1 + mode) * modes + other]
        belief[mode] = weighed if arrived else belief[modes + mode] - weighed
    if not belief[0] > 0 or math.isinf(1 / belief[0]):
        forget(link, belief)
    for mode in range(modes - 1, -1, -1):
        belief[mode] /= belief[0]
