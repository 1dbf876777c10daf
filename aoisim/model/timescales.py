"""How many slots a network takes to do things, by rules of thumb that need no solver."""

import numpy as np

from aoisim.model.fleet import Fleet
from aoisim.support.arrays import Array

# A device that is worth next to nothing still sends once in so many rounds of turns.
MOST_TURNS = 200


def service_slots(fleet: Fleet) -> Array:
    """For each kind, the mean slots on a channel that an update takes."""
    return np.asarray(fleet.by_kind("packets") / fleet.by_kind("reliability"))


def turn_slots(fleet: Fleet) -> float:
    """The slots in which every device can deliver once."""
    service = service_slots(fleet)
    return float(max(fleet.counts @ service / fleet.channels, service.max()))
