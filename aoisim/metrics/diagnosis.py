"""What a run's own figures say about how far they can be trusted."""

from typing import NamedTuple

import numpy as np

from aoisim.metrics import ledger_kernels as columns
from aoisim.metrics.ledger import deadlines
from aoisim.metrics.totals import Totals
from aoisim.support.arrays import Array
from aoisim.support.errors import listed


class Diagnosis(NamedTuple):
    """`alarms` change what the figures mean; `notices` only qualify them."""

    alarms: list[str]
    notices: list[str]
    abandons: bool
    feasible: bool


def _abandoned(totals: Totals, slots: int, service: Array) -> Array:
    caps, highest = totals.fleet.shape_row("receiver_cap"), totals.sums[:, columns.MAX_AGE]
    stuck = (totals.mean(columns.AT_CAP) > 0.5) & (totals.mean(columns.AGES) > 1.5 * caps)
    mask: Array = stuck & (highest >= np.maximum(slots / 5, 20 * service))
    return mask


def _cap_matters(totals: Totals) -> Array:
    fleet, at_cap = totals.fleet, totals.mean(columns.AT_CAP)
    caps = fleet.shape_row("receiver_cap")
    top_cost = np.array([k.costs[-1] if k.has_cap else 0.0 for k in fleet.kinds])[fleet.kind_of]
    hides_age = totals.mean(columns.CAPPED_AGES) < 0.99 * totals.mean(columns.AGES)
    decides_cost = at_cap * top_cost > 0.05 * totals.mean(columns.COSTS)
    # Past its deadline a cost is flat, so a higher cap would not change it.
    passed = (totals.sums[:, columns.MAX_AGE] > caps) & (at_cap > 0) & ~(deadlines(fleet) < caps)
    mask: Array = passed & ((at_cap > 0.01) | hides_age | decides_cost)
    return mask


def diagnose(totals: Totals, slots: int, warmup: int) -> Diagnosis:
    """Check a pooled result whose runs each had so many slots."""
    fleet, alarms, notices = totals.fleet, [], []
    service = fleet.column("packets") / fleet.column("reliability")
    abandoned = _abandoned(totals, slots, service)
    if names := fleet.named(abandoned):
        alarms.append(
            f"Abandoned at the age cap: {listed(names)}. Their true age grows with the run while "
            "the capped cost hides it. Raise age_cap or leave it out, check that their weight and "
            "arrival rate are above 0, or add channels."
        )
    capped = _cap_matters(totals) & ~abandoned
    if names := fleet.named(capped):
        alarms.append(
            f"The age cap matters for {listed(names)}: up to "
            f"{totals.mean(columns.AT_CAP)[capped].max():.1%} of slots are spent at it, so the "
            "cost understates their age. Raise age_cap, or leave it out."
        )
    duty, limit = totals.mean(columns.BUSY), fleet.column("duty_cycle", 1.0)
    # A limit holds in the long run, so noise and a few updates' slots do not count against it.
    noise = 1.5 * np.nan_to_num(totals.half_widths()[1]) + 4 * service / slots
    over = duty > 1.01 * limit + noise
    if names := fleet.named(over):
        worst = int(np.argmax(np.where(over, duty / limit, 0)))
        alarms.append(
            f"Infeasible: the duty cycle is exceeded by {listed(names)} (worst: {duty[worst]:.3g} "
            f"against a limit of {limit[worst]:g}). Use lagrangian or optimal, which keep it."
        )
    records = np.array([len(e.link.receptions or "") if e.link else 0 for e in fleet.entries])
    wraps = ((records > 0) & (records < warmup + slots))[fleet.entry_of]
    if names := fleet.named(wraps):
        notices.append(
            f"The measured link wraps round for {listed(names)}: its "
            f"{records[fleet.entry_of][wraps].min():,} slots repeat, and intervals do not cover "
            "what a longer record would show."
        )
    if not abandoned.any() and (slots < 32 or totals.batches("mean_age").trends):
        notices.append("The run is too short for a sound interval. Add slots, or a warm-up.")
    return Diagnosis(alarms, notices, bool(abandoned.any()), not over.any())
