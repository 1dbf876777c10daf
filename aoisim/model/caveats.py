"""What a scenario alone says about how far its figures can be trusted."""

import math

import numpy as np

from aoisim.arrays import Array
from aoisim.errors import PolicyError
from aoisim.model import caps
from aoisim.model.fleet import Fleet
from aoisim.model.kind import Kind

THIS_SCENARIO = "this scenario"


def has_independent_losses(fleet: Fleet) -> bool:
    """Whether the network is the one that solvers plan on."""
    return all(entry.link is None for entry in fleet.entries)


def _beyond_the_paper(fleet: Fleet) -> dict[str, Array]:
    """The devices that have each key which the transition law does not cover."""
    keys = {
        "sample_every": fleet.is_periodic,
        "queue": fleet.has_queue,
        "feedback": fleet.has_feedback,
    }
    return {key: devices for key, devices in keys.items() if devices.any()}


def require_paper_model(fleet: Fleet, what: str) -> None:
    """Refuse an exact answer for a network that the MDP does not describe."""
    for key, devices in _beyond_the_paper(fleet).items():
        raise PolicyError(
            f"{what} needs the exact MDP, which has no {key} (set for {fleet.listed(devices)}). "
            f"Simulate lagrangian and compare it with the lower bound, or leave {key} out."
        )


def bound_model(fleet: Fleet, own_parts: bool = False) -> str:
    """The network that the lower bound describes, in words."""
    assumed = {
        "independent losses": not has_independent_losses(fleet),
        "sampling at will": fleet.is_periodic.any(),
        "only the newest arrival kept": (fleet.has_queue & ~fleet.is_periodic).any(),
        "perfect feedback": fleet.has_feedback.any(),
        "the standard parts": own_parts,
    }
    words = [each for each, applies in assumed.items() if applies]
    listed = " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
    return THIS_SCENARIO + f" with {listed}" * bool(words)


def bound_caveats(fleet: Fleet) -> list[str]:
    """What to say beside a bound that holds for a network, but describes a better one."""
    if fleet.follows_the_paper:
        return []
    return [
        f"The lower bound describes {bound_model(fleet)}. Periodic samples, queues and imperfect "
        "feedback cannot beat that, but the best policy may lie far above it."
    ]


def _understates(kind: Kind) -> bool:
    shape = kind.shape
    low_buffer = 0 < shape.buffer_cap < caps.buffer_cap(kind.device, shape.receiver_cap)
    return shape.device_cap < shape.receiver_cap or low_buffer


def _has_no_mean(kind: Kind) -> bool:
    device, cost = kind.device, kind.device.age_cost
    if kind.has_cap or not device.weight or cost.deadline or cost.table or cost.function:
        return False
    at_random = device.arrival_rate is not None and not device.sample_every
    rarest = min(device.reliability, device.arrival_rate or 0 if at_random else 1)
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
