"""`lagrangian` without tables: serve whoever loses most by waiting, for each slot of channel.

A waiting device scores by how far it is past the threshold of its plan, on the scale of what a
slot's delay costs it. An update under way scores what a pause would cost, over the slots that it
still needs. That nearly always keeps its channel, yet lets an urgent short update cut in.
"""

import functools

import numpy as np

from aoisim.model.fleet import Fleet
from aoisim.model.timescales import service_slots
from aoisim.policies import overdue_kernels as kernels
from aoisim.policies.priced import PricedTables
from aoisim.policies.queries import capped_states
from aoisim.policies.queueing import QueuedPolicy, Rules
from aoisim.policies.solved import SolvedPolicy
from aoisim.policies.storage import expect
from aoisim.solvers.relaxation import relax
from aoisim.solvers.renewal import Plan, cycle_costs
from aoisim.support.arrays import Array

# A delay's cost alone would let long cycles drift into clumps that crowd the short ones out. So
# lateness counts in proportion to the cycle, and this many times more than a pause. The factors
# were found by simulation. A device that waits for an arrival is late by that wait already.
_IMPATIENCE, _IMPATIENCE_WITH_ARRIVALS = 4, 2

_ARRAYS = ("thresholds", "slopes", "prices", "peak_costs", "delivery_ages", "releases", "pauses")


def plan_arrays(fleet: Fleet, plan: Plan) -> dict[str, Array]:
    """The arrays that the policy is made from, each with an entry a kind."""
    cycles, slots = plan.cycles, plan.cycle_slots
    due = np.where(plan.duty_tolls > 0, plan.thresholds, plan.unlimited)
    step = np.maximum(cycles.lead_spread, 1)
    earlier, later = np.maximum(due - step, 0), due + step
    rise = cycle_costs(cycles, later)[1] - cycle_costs(cycles, earlier)[1]
    slopes = rise / (later - earlier) / cycles.channel_slots
    # Where the cost is flat, lateness must still count, or the device would be abandoned.
    least = plan.price or 1e-6 * (slopes * slots**2).max() or 1.0
    slopes = np.maximum(slopes, least / slots**2).clip(1e-250)
    waits = fleet.by_kind("arrival_rate", 1.0) < 1
    slopes *= np.where(waits, _IMPATIENCE_WITH_ARRIVALS, _IMPATIENCE) * slots / slots.min()
    extra = slots - plan.thresholds
    peak, fresh = (
        cycle_costs(cycles, x)[1] for x in (due, cycles.mean_delivery_age - cycles.mean_lead)
    )
    return {
        "thresholds": due,
        "slopes": slopes,
        "prices": plan.price + plan.duty_tolls + plan.time_tolls,
        "peak_costs": peak,
        "pauses": np.maximum(peak - fresh, least / slots),
        "delivery_ages": cycles.mean_delivery_age,
        "releases": cycles.channel_slots / fleet.by_kind("duty_cycle", 1.0) - extra,
    }


class MostOverdue(QueuedPolicy):
    """Made from `plan_arrays`."""

    _kind = "lagrangian"
    _score, _seat = kernels.overdue_score, kernels.overdue_seat

    def _prepare(self) -> None:
        fleet = self._fleet
        due, slopes, prices, peaks, ages, releases, pauses = (
            expect(self._arrays[name], (len(fleet.kinds),)) for name in _ARRAYS
        )
        expect(np.array([due, ages]), (2, len(due)), 0, 1e18)
        expect(slopes, due.shape, 1e-305)
        service, making = service_slots(fleet), fleet.by_kind("generation_slots", 0)
        columns = {
            kernels.THRESHOLD: due,
            kernels.SLOPE: slopes,
            kernels.PRICE: prices,
            kernels.PEAK_COST: peaks,
            kernels.DELIVERY_AGE: ages,
            kernels.PAUSE_COST: pauses,
            kernels.NO_NEWS: (fleet.by_kind("arrival_rate", 1.0) - 3) * (slopes * due).max(),
            kernels.RELEASE: releases,
            kernels.WEIGHT: fleet.by_kind("weight"),
            kernels.CURVE: fleet.curve_of_kind,
            kernels.PACKET_SLOTS: 1 / fleet.by_kind("reliability"),
            kernels.CHANNEL_SLOTS: service + (making > 0),
            kernels.LEAD: service + making,
            kernels.RATE: fleet.by_kind("arrival_rate", 1.0),
            kernels.DUTY: fleet.by_kind("duty_cycle", 1.0),
        }
        self._table = np.column_stack([columns[column] for column in range(len(columns))])

    def _cycle_slots(self) -> Array:
        return np.maximum(super()._cycle_slots(), self._arrays["thresholds"])

    def _steepness(self) -> Array:
        return self._arrays["slopes"]

    def _rules(self, kind_of: Array) -> Rules:
        cycles = self._table[:, kernels.CHANNEL_SLOTS] / self._table[:, kernels.DUTY]
        accounts = kernels.open_accounts(cycles[kind_of if self._fleet.has_duty_limits else []])
        return Rules(self._table, kind_of, accounts, *self._fleet.curves)

    def _ranked_scores(self, devices: Array, states: Array) -> Array:
        # Whether a device may start depends on its past. What it does with a channel does not.
        return self._action_scores(devices, states)[1:]

    def _actions(self, states: Array) -> Array:
        if self._fleet.has_duty_limits:
            return SolvedPolicy._actions(self, states)
        return super()._actions(states)

    @functools.cached_property
    def _tables(self) -> PricedTables:
        fleet = self._fleet.check_tables()
        return PricedTables(
            self.scenario, PricedTables.arrays_of(fleet, relax(fleet)), self._report
        )

    def _values(self, states: Array) -> Array:
        """A plan has no value function, so this is that of tables, solved when first asked for."""
        return self._tables._values(capped_states(self._tables._fleet, states))
