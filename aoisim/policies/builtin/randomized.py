"""The paper's semi-randomized base policy."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from aoisim import streams
from aoisim.arrays import Array
from aoisim.jit import kernel
from aoisim.models.paper.codes import CONTINUE
from aoisim.policies.controller import Controller
from aoisim.policies.ranking.base_values import BaseValuePolicy
from aoisim.policies.ranking.keys import Lookup, key_of
from aoisim.policies.solution import Effort, Evaluation, Solution
from aoisim.scenario.fleet import Fleet
from aoisim.solvers.tables.base_policy import solve_base
from aoisim.solvers.tables.device import DeviceSolver
from aoisim.solvers.tables.values import scheduled
from aoisim.streams import uniform


class DrawWork(NamedTuple):
    """The table that picks a drawn device's action, and the devices' chances end to end."""

    lookup: Lookup
    ends: Array
    stream: int


@kernel
def systematic_draw(
    work: DrawWork, grids: Array, clocks: Array, slot: int, picks: Array, scores: Array
) -> int:
    """Lay the chances end to end, and pick the devices under points one apart."""
    lookup, ends, stream = work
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

    builtin_name = "randomized"

    @classmethod
    def solve(cls, fleet: Fleet, effort: Effort, **options: Any) -> Solution:
        arrays, report = super().solve(fleet, effort, **options)
        bounds = report.details["randomized_cost_bounds"]
        return Solution(
            arrays, dataclasses.replace(report, cost_bounds=bounds and tuple(bounds), details={})
        )

    def _advantages(self, table: int, states: Array) -> Array:
        # A drawn device must send, even where every action is worse than idling.
        advantages = super()._advantages(table, states)
        shifted: Array = advantages - np.minimum(advantages.max(axis=0), 0)
        return shifted

    def start(self, seed: int, replication: int) -> Controller:
        stream = int(streams.stream_keys(seed, replication, streams.POLICY, 1)[0])
        return Controller(
            systematic_draw, DrawWork(self.lookup, np.cumsum(self.probabilities), stream)
        )

    def actions_in(self, states: Array) -> Array:
        """What each device does if it is drawn."""
        return self._bids(*self._side_by_side(states)).actions.reshape(len(states), -1)

    def evaluate(self, most: int = 0) -> Evaluation:
        fleet = self.fleet
        bounds = self.report.cost_bounds or solve_base(fleet, self.probabilities).bounds
        duty: dict[str, float] = {}
        for members, device in zip(self._members, self._devices, strict=True):
            if (device.kind.device.duty_cycle or 1) < 1:
                table = scheduled(device.kind.table(), device.chance or 0.0)
                usage = float(DeviceSolver(table).solve().usage)
                duty |= {fleet.names[member]: usage for member in members}
        return Evaluation(sum(bounds) / 2, bounds, self.converged, self.states, duty)


POLICY = Randomized
