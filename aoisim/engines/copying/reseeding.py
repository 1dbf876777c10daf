"""Another future for whatever draws random numbers in a copy."""

import random
from collections.abc import Iterable
from typing import Any

import numpy as np

from aoisim.policies.run import PolicyRun


def reseed(things: Iterable[Any], seed: int) -> None:
    """A generator's new state follows from its old one too, so those that differed still do."""
    for thing in things:
        if isinstance(thing, PolicyRun):
            thing.reseed(seed)
        elif isinstance(thing, np.random.Generator):
            bits = thing.bit_generator
            fresh = type(bits)([seed, int(thing.integers(2**63))])
            # Unlike `state`, this covers what the generator may yet spawn.
            bits.__setstate__(fresh.__getstate__())  # type: ignore[attr-defined]
        elif isinstance(thing, np.random.RandomState):
            thing.seed([*divmod(seed, 2**32), *thing.bytes(8)])
        elif isinstance(thing, random.Random):
            thing.seed(seed << 64 | thing.getrandbits(64))
