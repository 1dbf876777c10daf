"""`lagrangian` from tables: schedule the devices with most advantage at the prices.

A device with a duty cycle needs an advantage above a toll. The toll starts at the relaxation's and
follows the device's debt: the channel slots that it has used beyond its share so far.
"""

import math
from typing import NamedTuple

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import kernel
from aoisim.models.paper.clocks import DELIVERIES, PACKETS_LEFT, RECEIVER_STAMP, SLOTS_USED
from aoisim.models.paper.codes import IDLE
from aoisim.models.paper.state import grid_at
from aoisim.policies.compiled import CompiledPolicy
from aoisim.policies.controller import Controller
from aoisim.policies.ranking.keys import look_up, pick_top, rescored, score_of, with_rank
from aoisim.policies.ranking.lookup import LookupWork, ValuePolicy, value_arrays
from aoisim.policies.storage import expect
from aoisim.scenario.fleet import Fleet
from aoisim.scenario.timescales import service_slots
from aoisim.solvers.price import DEFAULT_TOLERANCE
from aoisim.solvers.tables.relaxation import FleetTables

# The rows of `budgets`.
_LIMIT, _TOLL, _SCALE, _SERVICE, _LAST_TOLL = range(5)
# Scores that only order the devices with no advantage lie below any real one.
_SPARE = 1e-200
_LATE_FIRST = 1e100
_SHORT_CYCLE = 10


class Equals(NamedTuple):
    """Groups of equal devices end to end, where each group ends, and its age cap."""

    members: Array
    ends: Array
    caps: Array


class TollWork(NamedTuple):
    """`budgets` has a column a device, or none if no device has a duty cycle."""

    tables: LookupWork
    budgets: Array
    equals: Equals


@kernel
def _charge_tolls(
    budgets: Array, grids: Array, clocks: Array, slot: int, keys: Array, scores: Array
) -> None:
    for device in range(budgets.shape[1]):
        if budgets[_LIMIT, device] == 1:
            continue
        share = budgets[_LIMIT, device] * slot
        # The leeway grows, so the toll steadies, but far slower than the share does.
        leeway = 2 * budgets[_SERVICE, device] + min(0.002 * share, math.sqrt(share))
        debt = (clocks[SLOTS_USED, device] - share) / leeway
        toll = max(budgets[_TOLL, device] + budgets[_SCALE, device] * debt, 0.0)
        # An update's own packets must not price it out halfway, which would waste them.
        begun = clocks[PACKETS_LEFT, device] < grid_at(grids, device).packets
        toll = min(toll, budgets[_LAST_TOLL, device]) if begun else toll
        budgets[_LAST_TOLL, device] = toll
        toll = toll if debt < 2 + 2 * begun else np.inf
        if keys[device] >= 0:
            keys[device] = rescored(keys[device], score_of(keys[device]) - toll)
        if scores.shape[1]:
            scores[IDLE, device] = toll


@kernel
def _rotate_equals(equals: Equals, clocks: Array, slot: int, keys: Array) -> None:
    """Let equal devices take turns to win a tie: their order moves on with each delivery.

    At a cap that binds, ties go by index, as they do for the paper's policies.
    """
    members, ends, caps = equals
    start = 0
    for group in range(len(ends)):
        deliveries, oldest, count = 0, slot, ends[group] - start
        for place in range(start, ends[group]):
            deliveries += clocks[DELIVERIES, members[place]]
            oldest = min(oldest, clocks[RECEIVER_STAMP, members[place]])
        other = deliveries % count if slot - oldest < caps[group] else 0
        for place in range(start, ends[group] if other else start):
            keys[members[place]] = with_rank(keys[members[place]], members[start + other])
            other = other + 1 if other + 1 < count else 0
        start = ends[group]


@kernel
def highest_after_tolls(
    work: TollWork, grids: Array, clocks: Array, slot: int, picks: Array, scores: Array
) -> int:
    lookup, keys, pool = work.tables
    look_up(lookup, clocks, slot, keys)
    for device in range(scores.shape[1]):
        scores[IDLE, device] = 0.0
    _charge_tolls(work.budgets, grids, clocks, slot, keys, scores)
    _rotate_equals(work.equals, clocks, slot, keys)
    return pick_top(keys, pool, picks)


class PricedTables(ValuePolicy):
    """Made from `arrays_of`."""

    builtin_name, form = "lagrangian", "priced tables"
    repays_duty = True

    @staticmethod
    def arrays_of(fleet: Fleet, tables: FleetTables, price: float) -> dict[str, Array]:
        """The arrays that the policy is made from."""
        arrays = value_arrays(tables.devices(), fleet.kind_of)
        return {**arrays, "tolls": arrays["prices"] - price}

    @classmethod
    def beside(cls, other: CompiledPolicy, tolerance: float = DEFAULT_TOLERANCE) -> "PricedTables":
        """This form of a `lagrangian` that has another."""
        tables = FleetTables(fleet := other.scenario.fleet.check_tables())
        arrays = cls.arrays_of(fleet, tables, tables.solve(tolerance).price)
        return cls(other.scenario, arrays, other.report)

    def _prepare(self) -> None:
        super()._prepare()
        expect(self._arrays["tolls"], (len(self._kinds),), 0)

    def _tie_broken(self, table: int, states: Array, advantages: Array) -> Array:
        """Far below its threshold a device has no advantage. Such devices get a slot that is spare
        by the age that an update would remove for each slot, as under max-weight.
        """
        kind = self._kinds[table]
        buffer_age, device_age, age, remaining = states
        grid, costs = kind.grid, kind.costs + 1e-9 * np.arange(len(kind.costs))

        def worth(update_age: Array, ahead: Array | int, packets: Array | int) -> Array:
            ends = (
                costs[np.minimum(each + ahead, grid.receiver_cap)] for each in (age, update_age)
            )
            fall = np.maximum(age - update_age, 0) * sum(ends)
            return np.asarray(fall * kind.device.reliability / packets)

        making = kind.device.generation_slots or 0
        restarting = worth(buffer_age, grid.packets + making, grid.packets + making)
        spare = _SPARE * np.array([worth(device_age, remaining, remaining), restarting])
        idle = (advantages.max(axis=0) == 0) & (age < grid.receiver_cap)
        if not self.scenario.fleet.is_capped and kind.costs[-1] <= kind.costs[-2]:
            # Under a cost that has gone flat, nothing else would bring a late device back.
            advantages = np.where(
                (age == grid.receiver_cap) & (advantages > 0), advantages * _LATE_FIRST, advantages
            )
        return np.ascontiguousarray(np.where(idle & (advantages == 0), spare, advantages))

    def _budgets(self) -> Array:
        fleet, prices = self.fleet, self._arrays["prices"]
        budgets = np.zeros((5, fleet.size))
        budgets[_LIMIT] = fleet.column("duty_cycle", 1.0)
        budgets[_TOLL] = budgets[_LAST_TOLL] = self._arrays["tolls"][self._table_of]
        budgets[_SERVICE] = service_slots(fleet)[fleet.kind_of]
        # Where nothing has a price, the cost of one more slot of age sets the scale.
        steps = [np.diff(k.costs[: 2 * k.grid.longest + 2]).max() for k in self._kinds]
        # Past its threshold, an advantage rises by about the price over the cycle in each slot. The
        # toll must move on that scale, or in a long cycle a small debt would add many cycles.
        cycles = budgets[_SERVICE] / budgets[_LIMIT]
        by_price = prices[self._table_of] * np.minimum(1, _SHORT_CYCLE / cycles)
        budgets[_SCALE] = 0.5 * np.maximum(by_price, np.array(steps)[self._table_of])
        return budgets

    def start(self, seed: int, replication: int) -> Controller:
        fleet = self.fleet
        groups = [members for members in self._members if len(members) > 1]
        equals = Equals(
            np.concatenate([np.zeros(0, np.int64), *groups]),
            np.cumsum([len(members) for members in groups], dtype=np.int64),
            fleet.grid_row("receiver_cap")[[members[0] for members in groups]],
        )
        budgets = self._budgets() if fleet.has_duty_limits else np.zeros((5, 0))
        work = TollWork(self._lookup_work(), budgets, equals)
        return Controller(highest_after_tolls, work, memory=(budgets[_LAST_TOLL],))

    def actions_in(self, states: Array) -> Array:
        if self.fleet.has_duty_limits:
            return CompiledPolicy.actions_in(self, states)
        return super().actions_in(states)
