"""What a scenario alone says about how far its figures can be trusted."""

import math

import numpy as np

from aoisim.model import caps
from aoisim.model.fleet import Fleet
from aoisim.model.kind import Kind


def has_independent_losses(fleet: Fleet) -> bool:
    """Whether the network is the one that solvers plan on."""
    return all(entry.link is None for entry in fleet.entries)


def _understates(kind: Kind) -> bool:
    shape = kind.shape
    low_buffer = 0 < shape.buffer_cap < caps.buffer_cap(kind.device, shape.receiver_cap)
    return shape.device_cap < shape.receiver_cap or low_buffer


def _has_no_mean(kind: Kind) -> bool:
    device, cost = kind.device, kind.device.age_cost
    if kind.has_cap or not device.weight or cost.deadline or cost.table or cost.function:
        return False
    rarest = min(device.reliability, 1 if device.arrival_rate is None else device.arrival_rate)
    return rarest < 1 and (cost.exponential or 0) + math.log1p(-rarest) >= 0


def scenario_caveats(fleet: Fleet) -> list[str]:
    """Warnings that hold for every run, solve and bound of a network."""
    caveats = []
    if (low := np.array(list(map(_understates, fleet.kinds)))[fleet.kind_of]).any():
        caveats.append(
            f"The device or buffer age cap is below the receiver's for {fleet.listed(low)}, "
            "so the cost understates their age. Remove device_age_cap and buffer_age_cap, or "
            "raise them to age_cap."
        )
    if (endless := np.array(list(map(_has_no_mean, fleet.kinds)))).any():
        caveats.append(
            f"The cost has no finite mean for {fleet.listed(endless[fleet.kind_of])}: it grows "
            "faster than long ages grow rare. Use a gentler age_cost, raise the reliability or "
            "the arrival rate, or set age_cap."
        )
    linked = np.array([entry.link is not None for entry in fleet.entries])
    if linked.any():
        names = fleet.listed(linked[fleet.entry_of])
        caveats.append(
            f"Losses are bursty or measured for {names}. Solvers plan on the mean "
            "reliability, so an exact cost or a lower bound describes the independent-loss model "
            "and certifies no gap here."
        )
    return caveats
