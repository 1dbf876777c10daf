"""Whether a run of release 1.0.0 has the figures that revision 1 of everything would give it.

Where the record cannot show that, the answer is no. The run is then made again, and compared.
"""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from aoisim.errors import AoisimError
from aoisim.model.fleet import Fleet
from aoisim.model.scenario import Scenario
from aoisim.model.timescales import cycle_slots, service_slots, silences, telling_silences_per_slot
from aoisim.policies.builtin.lagrangian.priced import PricedTables
from aoisim.policies.ranking.keys import LOW_BITS
from aoisim.policies.registry import Recipe
from aoisim.policies.solved import SolvedPolicy
from aoisim.sweeps.store import MADE_BY

Record = Mapping[str, Any]

# These read an age past the cap for tables as that cap, or read no age at all.
_BLIND_PAST_THE_CAP = ("decomposed", "greedy", "randomized", "round-robin", "whittle")
# A plug-in that names these was shown the caps that 1.0.0 chose.
_CAP_NAMES = {"age_cap", "device_age_cap", "buffer_age_cap", "to_frame", "fleet"}
_TIE_SCORE = 1e-100
_WORST_DUTY = re.compile(r"worst: (\S+) against a limit of (\S+)\)")


def _builtin_name(recipe: Recipe) -> str | None:
    if isinstance(recipe.maker, SolvedPolicy):
        return recipe.maker.compiled.maker
    return recipe.maker.builtin_name if recipe.is_builtin else None


def _lagrangian_is_unchanged(scenario: Scenario, recipe: Recipe, bound: float | None) -> bool:
    """It now plans for bursts, keeps duty cycles otherwise, and breaks two kinds of tie anew."""
    fleet = scenario.fleet
    if fleet.has_fading or fleet.has_duty_limits or fleet.counts.max() > 1:
        return False
    try:
        policy = recipe.resolved(scenario)
    except AoisimError:
        return False
    # The same bound shows that the search found the same price.
    if not isinstance(policy, PricedTables) or policy.details.get("lower_bound") != bound:
        return False
    keys = policy.lookup.table
    scores = (keys[keys >= 0] & ~LOW_BITS).view(np.float64)
    return not ((scores > 0) & (scores < _TIE_SCORE)).any()


def policy_is_unchanged(
    scenario: Scenario, recipe: Recipe, names: set[str], bound: float | None
) -> bool:
    """Whether a policy decides as it did below the caps. `bound` is the one that was stored."""
    name, capped = _builtin_name(recipe), scenario.fleet.is_capped
    if name == "lagrangian":
        return _lagrangian_is_unchanged(scenario, recipe, bound)
    if name == "optimal":
        # The default solver stops at other values, so near ties may fall the other way.
        is_default = recipe.options.get("method") in (None, "value-iteration")
        return capped and not (recipe.is_builtin and is_default)
    return capped or not names & _CAP_NAMES


def _stayed_below_the_caps(fleet: Fleet, recipe: Recipe, record: Record) -> bool:
    """1.0.0 chose a cap where none was set. That changed nothing if no age reached it."""
    caps = []
    for own, chosen in zip(fleet.kinds, fleet.capped.kinds, strict=True):
        if not own.has_cap:
            caps.append(chosen.shape.receiver_cap)
            caps += [chosen.shape.buffer_cap] * ((own.device.arrival_rate or 1) < 1)
    highest = record["max_age"]
    if record["warmup"] and _builtin_name(recipe) not in _BLIND_PAST_THE_CAP:
        # The record leaves out the ages of the warm-up.
        highest = max(highest, record["warmup"] + max(k.shape.longest for k in fleet.kinds))
    return all(highest < cap for cap in caps)


def _is_judged_alike(fleet: Fleet, record: Record) -> bool:
    """A duty cycle is now allowed more noise before the run counts as infeasible."""
    if record["feasible"]:
        return True
    if not (match := _WORST_DUTY.search(record["warnings"])):
        return False
    duty, limit, slots = 0.995 * float(match[1]), float(match[2]), record["slots"]
    noise = 4 * np.sqrt(limit * (1 / fleet.by_kind("reliability").min() - 1) / slots)
    return bool(duty > 1.01 * limit + noise + 4 * service_slots(fleet).max() / slots)


def _is_as_long(scenario: Scenario, record: Record) -> bool:
    """A run that named no length had 10,000 slots. It now goes on until its answer is sound."""
    fleet, run, notes = scenario.fleet, scenario.run, record["warnings"]
    if run.names_length and not run.precision:
        return True
    # Which devices count as abandoned has changed, and a precision leaves their ages out.
    if "Abandoned" in notes or "was not reached" in notes:
        return False
    if run.names_length:
        return True
    cycle, age = cycle_slots(fleet).max(), record["mean_age"]
    memory = max(cycle, silences(fleet).slots.max(initial=0))
    if max(100 * memory, 300 / telling_silences_per_slot(fleet, cycle)) > run.slots:
        return False
    if run.precision:
        return True
    figures = ("cost", "mean_age")
    is_narrow = all(record[f"{x}_high"] - record[x] <= 0.01 * (record[x] or 1) for x in figures)
    # The most that the start can bias the run, however the ages are shared among the devices.
    bias = (cycle**2 + 4 * fleet.size * age**2) / 6 / run.slots
    enough_silences = 300 / telling_silences_per_slot(fleet, age) <= run.slots
    return bool(is_narrow and bias <= 0.002 * age and enough_silences and "too short" not in notes)


def run_is_unchanged(scenario: Scenario, recipe: Recipe, record: Record) -> bool:
    """Whether a record of an unchanged policy still holds."""
    return (
        _stayed_below_the_caps(scenario.fleet, recipe, record)
        and _is_judged_alike(scenario.fleet, record)
        and _is_as_long(scenario, record)
    )


def has_same_figures(old: Record, new: Record) -> bool:
    """Whether a run that was made again came out as it had, but for rounding and wording."""

    def same(one: Any, other: Any) -> bool:
        floats = isinstance(one, float) and isinstance(other, float)
        return math.isclose(one, other, rel_tol=1e-12) if floats else one == other

    return all(same(old[name], new.get(name)) for name in old.keys() - {"warnings", MADE_BY})
