"""Choosing the cap for the tables of a network whose ages have none."""

import math
from collections.abc import Sequence

import numpy as np

from aoisim import limits
from aoisim.arrays import Array
from aoisim.scenario.device import Device

_TAIL = 1e-3
_COMFORTABLE_DEVICE_STATES = 4_000_000
_COMFORTABLE_TABLE_STATES = 60_000_000
# Beyond this ratio of dearest to typical cost, rounding swamps a solver's error bounds.
_COST_RANGE = 1e9
# Thousands of distinct costs are read only so far. Their tables could not fit in any case.
_CURVE_POINTS = 20_000_000


def base_probabilities(shares: Array, counts: Array, channels: int) -> Array:
    """Scheduling chances in proportion to `shares`, clipped at 1 with the excess shared out."""
    clipped = np.zeros(len(shares), dtype=bool)
    while True:
        spare = channels - counts[clipped].sum()
        total = (shares * counts)[~clipped].sum()
        chances = np.where(clipped, 1.0, shares * spare / total if total > 0 else 0.0)
        if not (chances > 1).any():
            return chances
        clipped |= chances > 1


def fluid_cycles(devices: Sequence[Device], counts: Array, channels: int) -> tuple[float, Array]:
    """A channel price and each device's slots between deliveries, if losses were averaged away.

    A device that delivers every T slots saves T f(T) - sum f(1..T) by delivering one cycle
    sooner, and pays for packets / reliability slots. The price makes the cycles fit.
    """
    service = np.array([device.packets / device.reliability for device in devices])
    shortest = service / np.array([device.duty_cycle or 1.0 for device in devices])
    weight = np.array([device.weight for device in devices])
    horizon = int(min(limits.AGE_CAP, 200 + 50 * max(shortest.max(), service @ counts / channels)))
    members: dict[object, list[int]] = {}
    for index, device in enumerate(devices):
        members.setdefault(device.age_cost, []).append(index)
    horizon = min(horizon, max(_CURVE_POINTS // len(members), 200))
    curves = []
    for group in members.values():
        cost = np.minimum(devices[group[0]].age_cost.up_to(horizon), limits.COST)
        saving = np.cumsum(np.arange(horizon) * np.diff(cost))
        # Where the cost has gone flat, waiting longer says nothing about the cap.
        curves.append((np.array(group), saving[: int(np.argmax(saving)) + 1]))

    def cycles(price: float) -> Array:
        result: Array = shortest.copy()
        for group, saving in curves:
            wanted = price * service[group] / np.maximum(weight[group], 1e-100)
            cycle = np.where(weight[group] > 0, np.searchsorted(saving, wanted) + 1, 0)
            result[group] = np.maximum(result[group], cycle)
        return result

    low, high = -60.0, 120.0
    for _ in range(16):
        middle = (low + high) / 2
        usage = (counts * service / cycles(math.exp(middle)))[weight > 0].sum()
        low, high = (middle, high) if usage > channels else (low, middle)
    return math.exp(high), cycles(math.exp(high))


def _slots_for(successes: Array, chance: Array) -> Array:
    """About the 99.9% quantile of the slots that so many successes take (Wilson-Hilferty)."""
    gamma = successes * (1 - 1 / (9 * successes) + 3.09 / (3 * np.sqrt(successes))) ** 3
    result: Array = (successes + (gamma - successes) * np.sqrt(1 - chance)) / chance
    return result


def buffer_cap(device: Device, cap: int) -> int:
    """The buffer age that is passed less than once in a million slots, or else `cap`."""
    if not device.arrival_rate:
        return cap
    if device.arrival_rate == 1:
        return 1
    return math.ceil(min(cap, 1 + math.log(1e-6) / math.log1p(-device.arrival_rate)))


def choose_cap(devices: Sequence[Device], counts: Array, channels: int) -> int:
    """A cap that even the randomized policy rarely meets, lowered if its tables would be huge."""
    packets = np.array([device.packets for device in devices])
    reliability = np.array([device.reliability for device in devices])
    waits = np.array([_extra_wait(device) for device in devices])
    _, cycles = fluid_cycles(devices, counts, channels)
    # The newest delivered update began at most 2 packets - 1 successes ago.
    successes = 2 * packets - 1
    needed = 2 * cycles + _slots_for(successes, reliability) + waits
    chance = base_probabilities(reliability, counts, channels) * reliability
    generous = np.maximum(needed, _slots_for(successes, chance) + waits)
    free = [index for index, device in enumerate(devices) if device.age_cap is None]
    least, cap = (math.ceil(min(ages[free].max(), limits.AGE_CAP)) for ages in (needed, generous))

    own = [devices[index] for index in free]
    longest = np.array([d.packets + (d.generation_slots or 1) - 1.0 for d in own])
    buffers = np.array([0 if d.arrival_rate is None else buffer_cap(d, cap) for d in own])

    def fits(cap: int, each: int, total: int) -> bool:
        sizes = longest * (np.minimum(buffers, cap) + 1) * (cap + 1) ** 2
        return bool(sizes.max() <= each and sizes.sum() <= total)

    while cap > least and not fits(cap, _COMFORTABLE_DEVICE_STATES, _COMFORTABLE_TABLE_STATES):
        cap = max(least, int(cap * 0.9))
    floor = math.ceil(min(1.3 * cycles[free].max(), cap))
    while cap > floor and not fits(cap, limits.DEVICE_STATES, limits.TABLE_STATES):
        cap = max(floor, int(cap * 0.9))
    for index in free:
        if rate := devices[index].age_cost.exponential:
            cap = min(cap, math.ceil(cycles[index] + packets[index] + math.log(_COST_RANGE) / rate))
    deadlines = [devices[index].age_cost.deadline or 0 for index in free]
    return min(max(cap, max(deadlines) + 1), limits.AGE_CAP)


def _extra_wait(device: Device) -> float:
    """Slots that rare arrivals, generation and loss bursts can add to an age."""
    wait = 2.0 * (device.generation_slots or 0)
    if device.arrival_rate and device.arrival_rate < 1:
        wait += math.log(_TAIL) / math.log1p(-max(device.arrival_rate, 1e-9))
    if device.link and device.link.receptions:
        wait += max(map(len, (2 * device.link.receptions).split("1")))
    elif device.link:
        wait -= math.log(_TAIL) / min(
            end for _, end in device.link.outage_moves(device.reliability)
        )
    return wait
