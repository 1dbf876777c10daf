"""What a scenario alone says about how far its figures can be trusted."""

import numpy as np

from aoisim.model import caps
from aoisim.model.fleet import Fleet
from aoisim.model.kind import Kind
from aoisim.support.errors import listed


def has_independent_losses(fleet: Fleet) -> bool:
    """Whether the network is the one that solvers plan on."""
    return all(entry.link is None for entry in fleet.entries)


def _understates(kind: Kind) -> bool:
    shape = kind.shape
    low_buffer = 0 < shape.buffer_cap < caps.buffer_cap(kind.device, shape.receiver_cap)
    return shape.device_cap < shape.receiver_cap or low_buffer


def scenario_caveats(fleet: Fleet) -> list[str]:
    """Warnings that hold for every run, solve and bound of a network."""
    caveats = []
    if names := fleet.named(np.array([_understates(kind) for kind in fleet.kinds])[fleet.kind_of]):
        caveats.append(
            f"The device or buffer age cap is below the receiver's age cap for {listed(names)}, "
            "so the cost understates their age. Remove device_age_cap and buffer_age_cap, or "
            "raise them to age_cap."
        )
    linked = np.array([entry.link is not None for entry in fleet.entries])
    if names := fleet.named(linked[fleet.entry_of]):
        caveats.append(
            f"Losses are bursty or measured for {listed(names)}. Solvers plan on the mean "
            "reliability, so an exact cost or a lower bound describes the independent-loss model "
            "and certifies no gap here."
        )
    return caveats
