"""A compiled policy's kernel and its memory, for one run."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from aoisim.arrays import Array

NO_SCORES = np.zeros((3, 0))
"""The scores of a slot that is not traced."""

BELIEF = 3
"""The row of a traced slot's scores in which a policy says how likely a packet is to arrive."""


class Controller(NamedTuple):
    """A policy's kernel, with what it works from.

    choose(work, grids, clocks, slot, picks, scores) writes the senders in rising order into
    picks[0] and their actions into picks[1], and returns how many there are. In a traced slot it
    also writes into scores[action, device] what does not follow from the states alone.
    """

    choose: Callable[..., int]
    work: tuple[Any, ...]
    memory: tuple[Array, ...] = ()
    """The arrays in `work` that carry something from one slot to the next."""
    forget: Callable[[], None] = lambda: None
    """Tells the policy that the network may not have done just what it picked."""
