"""Schedule the devices that gain most under the relaxation's priced value functions.

A device with a duty cycle must gain more than a toll. The toll starts at the relaxation's and
follows the device's debt: the channel slots that it has used beyond its share so far.
"""

import math
from typing import Any

import numpy as np

from aoisim.model.fleet import Fleet
from aoisim.policies.keys import key_of, pick_top, rescored, score_of
from aoisim.policies.ranking import ValuePolicy, value_arrays
from aoisim.policies.solved import Controller, Effort, Report, SolvedPolicy
from aoisim.policies.storage import expect
from aoisim.solvers.relaxation import DEFAULT_TOLERANCE, MAX_PRICES, relax
from aoisim.support.arrays import Array
from aoisim.support.jit import inline_kernel

_LIMIT, _TOLL, _SCALE, _SERVICE, _USED = range(5)


@inline_kernel
def highest_after_tolls(
    plan: tuple[Array, ...], shapes: Array, state: Array, deliveries: Array, slot: int, picks: Array
) -> int:
    table, strides, keys, pool, budgets, tolls = plan
    for device in range(len(keys)):
        key = key_of(table, strides, state, device)
        if budgets[_LIMIT, device] < 1:
            share = budgets[_LIMIT, device] * slot
            # The leeway grows, so the toll steadies, but far slower than the share does.
            leeway = 2 * budgets[_SERVICE, device] + min(0.002 * share, math.sqrt(share))
            debt = (budgets[_USED, device] - share) / leeway
            toll = max(budgets[_TOLL, device] + budgets[_SCALE, device] * debt, 0.0)
            tolls[device] = toll if debt < 2 else np.inf
            if key >= 0:
                key = rescored(key, score_of(key) - tolls[device])
        keys[device] = key
    count = pick_top(keys, pool, picks)
    for channel in range(count):
        budgets[_USED, picks[0, channel]] += 1
    return count


class Lagrangian(ValuePolicy):
    """The default policy."""

    _kind = "lagrangian"

    @classmethod
    def _solve(
        cls, fleet: Fleet, effort: Effort, **options: Any
    ) -> tuple[dict[str, Array], Report]:
        tolerance = min(effort.tolerance, DEFAULT_TOLERANCE)
        relaxed = relax(fleet, tolerance, effort.max_iterations or MAX_PRICES)
        arrays = value_arrays(relaxed.devices, fleet.kind_of)
        return {**arrays, "tolls": arrays["prices"] - relaxed.price}, Report(
            states=sum(len(device.values) for device in relaxed.devices),
            iterations=relaxed.iterations,
            converged=relaxed.converged,
            details={"lower_bound": relaxed.bounds[0], "price": relaxed.price},
        )

    def _prepare(self) -> None:
        super()._prepare()
        expect(self._arrays["tolls"], (len(self._kinds),), 0)

    def _start(self, seed: int, replication: int) -> Controller:
        fleet, plain = self._fleet, super()._start(seed, replication)
        if not fleet.has_duty_limits:
            return plain
        budgets = np.zeros((5, fleet.size))
        budgets[_LIMIT] = fleet.column("duty_cycle", 1.0)
        budgets[_TOLL] = self._arrays["tolls"][self._table_of]
        # Where nothing has a price, the cost of one more slot of age sets the scale.
        steps = [np.diff(k.costs[: 2 * k.shape.longest + 2]).max() for k in self._kinds]
        budgets[_SCALE] = 0.5 * np.maximum(self._arrays["prices"], steps)[self._table_of]
        budgets[_SERVICE] = fleet.column("packets") / fleet.column("reliability")
        return Controller(highest_after_tolls, (*plain.plan, budgets, plain.tolls), plain.tolls)

    def _actions(self, states: Array) -> Array:
        if self._fleet.has_duty_limits:
            return SolvedPolicy._actions(self, states)
        return super()._actions(states)


POLICY = Lagrangian
