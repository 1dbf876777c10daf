"""The paper's semi-randomized base policy."""

import dataclasses
from typing import Any

import numpy as np

from aoisim.model import streams
from aoisim.model.codes import CONTINUE
from aoisim.model.fleet import Fleet
from aoisim.model.streams import uniform
from aoisim.policies.base_values import BaseValuePolicy
from aoisim.policies.keys import key_of
from aoisim.policies.solved import Controller, Effort, Evaluation, Report
from aoisim.solvers.base_policy import solve_base
from aoisim.solvers.device import DeviceSolver
from aoisim.support.arrays import Array
from aoisim.support.jit import kernel


@kernel
def systematic_draw(
    plan: tuple[Any, ...], shapes: Array, clocks: Array, slot: int, picks: Array, scores: Array
) -> int:
    """Lay the chances end to end, and pick the devices under points one apart."""
    lookup, ends, stream = plan
    point, count, device = uniform(stream, slot), 0, 0
    while count < picks.shape[1]:
        beyond = len(ends)
        while device < beyond:
            middle = (device + beyond) // 2
            device, beyond = (device, middle) if point < ends[middle] else (middle + 1, beyond)
        if device == len(ends):
            break
        key = key_of(lookup, clocks, device, slot)
        if key >= 0:
            picks[0, count], picks[1, count] = device, CONTINUE + (key & 1)
            count += 1
        point, device = point + 1, device + 1
    return count


class Randomized(BaseValuePolicy):
    """Schedules at random, whatever the state. Each device then samples at its best."""

    _kind = "randomized"

    @classmethod
    def _solve(
        cls, fleet: Fleet, effort: Effort, **options: Any
    ) -> tuple[dict[str, Array], Report]:
        arrays, report = super()._solve(fleet, effort, **options)
        bounds = report.details["randomized_cost_bounds"]
        return arrays, dataclasses.replace(report, cost_bounds=bounds and tuple(bounds), details={})

    def _gains(self, table: int, states: Array) -> Array:
        # A drawn device must send, even where every action is worse than idling.
        gains = super()._gains(table, states)
        shifted: Array = gains - np.minimum(gains.max(axis=0), 0)
        return shifted

    def _start(self, seed: int, replication: int) -> Controller:
        stream = int(streams.stream_keys(seed, replication, streams.POLICY, 1)[0])
        return Controller(systematic_draw, (self._lookup, np.cumsum(self.probabilities), stream))

    def _actions(self, states: Array) -> Array:
        """What each device does if it is drawn."""
        return self._bids(*self._side_by_side(states))[0].reshape(len(states), -1)

    def _evaluate(self, most: int = 0) -> Evaluation:
        fleet = self._fleet
        bounds = self._report.cost_bounds or solve_base(fleet, self.probabilities).bounds
        duty: dict[str, float] = {}
        for members, device in zip(self._members, self._devices, strict=True):
            if (device.kind.device.duty_cycle or 1) < 1:
                usage = float(DeviceSolver(device.kind).solve(chance=device.chance).usage)
                duty |= {fleet.names[member]: usage for member in members}
        return Evaluation(sum(bounds) / 2, bounds, self.converged, self.states, duty)


POLICY = Randomized
