"""The paper's semi-randomized base policy."""

import dataclasses
from typing import Any

import numpy as np

from aoisim.model import streams
from aoisim.model.codes import CONTINUE, IDLE
from aoisim.model.fleet import Fleet
from aoisim.model.streams import uniform
from aoisim.policies.base_values import BaseValuePolicy
from aoisim.policies.keys import key_of
from aoisim.policies.solved import Controller, Effort, Evaluation, Report
from aoisim.solvers.device import DeviceSolver
from aoisim.support.arrays import Array
from aoisim.support.jit import inline_kernel


@inline_kernel
def systematic_draw(
    plan: tuple[Any, ...], shapes: Array, state: Array, deliveries: Array, slot: int, picks: Array
) -> int:
    """Lay the chances end to end, and pick the devices under points one apart."""
    table, strides, ends, stream = plan
    point, count = uniform(stream, slot), 0
    for device in range(len(ends)):
        if point < ends[device] and count < picks.shape[1]:
            point += 1
            key = key_of(table, strides, state, device)
            if key >= 0:
                picks[0, count], picks[1, count] = device, CONTINUE + (key & 1)
                count += 1
    return count


class Randomized(BaseValuePolicy):
    """Schedules at random, whatever the state. Each device then samples at its best."""

    _kind = "randomized"

    @classmethod
    def _solve(
        cls, fleet: Fleet, effort: Effort, **options: Any
    ) -> tuple[dict[str, Array], Report]:
        arrays, report = super()._solve(fleet, effort, **options)
        low, high = report.details["randomized_cost_bounds"]
        return arrays, dataclasses.replace(report, cost_bounds=(low, high), details={})

    def _gains(self, table: int, states: Array) -> Array:
        # A drawn device must send, even where every action is worse than idling.
        gains = super()._gains(table, states)
        shifted: Array = gains - np.minimum(gains.max(axis=0), 0)
        return shifted

    def _start(self, seed: int, replication: int) -> Controller:
        stream = int(streams.stream_keys(seed, replication, streams.POLICY, 1)[0])
        plan = (self._table, self._strides, np.cumsum(self.probabilities), stream)
        return Controller(systematic_draw, plan, np.full(self._fleet.size, np.nan))

    def _actions(self, states: Array) -> Array:
        """What each device does if it is drawn."""
        keys = self._keys(states)
        return np.where(keys >= 0, CONTINUE + (keys & 1), IDLE)

    def _evaluate(self, most: int = 0) -> Evaluation:
        fleet, bounds = self._fleet, self._report.cost_bounds
        assert bounds is not None
        duty: dict[str, float] = {}
        for members, device in zip(self._members, self._devices, strict=True):
            if (device.kind.device.duty_cycle or 1) < 1:
                usage = float(DeviceSolver(device.kind).solve(chance=device.chance).usage)
                duty |= {fleet.names[member]: usage for member in members}
        return Evaluation(sum(bounds) / 2, bounds, self.converged, self.states, duty)


POLICY = Randomized
