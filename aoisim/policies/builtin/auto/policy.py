"""`auto`: the optimum where it is quick, `cut-in` where that helps, and else `lagrangian`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aoisim import limits
from aoisim.arrays import Array
from aoisim.model.fleet import Fleet
from aoisim.model.memo import Memo
from aoisim.model.scenario import Scenario
from aoisim.model.timescales import cycle_slots, service_slots
from aoisim.policies.builtin.auto.exact import exact_policy, fair_optimum
from aoisim.policies.builtin.cut_in.policy import CutIn, improved, labelled, solved_lagrangian
from aoisim.policies.compiled import CompiledPolicy
from aoisim.policies.gaps import REPORT_SEED, SCREENING_SEED, gap_to_bound, gap_to_optimum
from aoisim.policies.solution import Effort, Report, Solution
from aoisim.policies.trials import Estimate, Trial, Trials, can_try
from aoisim.solvers.joint.quick import QUICK

# Within this share of the bound, there is too little for tuning to gain.
_CLOSE = 0.003
# An update is long if a channel's wait for it is this share of the shortest cycle.
_LONG = 0.1
_FEW_DEVICES = 8
# The nanoseconds of a trial that does for most networks, and of the longest.
_BRIEF, _THOROUGH = 2e7, 6e8
_AT_A_CHANGE = QUICK._replace(most_work=10_000_000)

CHOSEN: Memo[Solution] = Memo(4)


def _may_cut_in(fleet: Fleet) -> bool:
    """Whether one device's update is long enough to hold others up."""
    if fleet.size <= fleet.channels or not can_try(fleet):
        return False
    if fleet.size <= _FEW_DEVICES:
        return len(fleet.kinds) > 1 or fleet.kinds[0].device.packets > 1
    longest, cycles = fleet.by_kind("packets") > 1, cycle_slots(fleet)
    wait = service_slots(fleet)[longest].max(initial=0) / fleet.channels
    return bool(len(fleet.kinds) > 1 and wait >= _LONG * np.min(cycles))


def _exact(base: CompiledPolicy, best: CompiledPolicy) -> Solution:
    assert best.report.cost_bounds is not None
    details = {**base.report.details, **gap_to_optimum(best.report.cost_bounds)}
    return labelled(best, **details, chosen="optimal")


def _brief_trial(policy: CompiledPolicy, seed: int) -> Trial | None:
    if not can_try(policy.scenario.fleet):
        return None
    trials = Trials(policy)
    return trials.run_within(policy, np.clip(trials.least_nanoseconds, _BRIEF, _THOROUGH), seed)


def _is_close(policy: CompiledPolicy, bound: float) -> bool:
    """Whether a policy is near the bound, or too slow to try. A longer trial settles a doubt."""
    trials, cost = Trials(policy), None
    for nanoseconds in _BRIEF, _THOROUGH:
        if trial := trials.run_within(policy, nanoseconds, SCREENING_SEED):
            cost = Estimate.of(trial.totals)
            if abs(cost.mean - bound * (1 + _CLOSE)) > 2 * cost.half_width:
                break
    return cost is None or cost.mean <= bound * (1 + _CLOSE)


def _choose(scenario: Scenario, effort: Effort) -> Solution:
    fleet, aim = scenario.fleet, QUICK
    if effort.insists:
        aim = aim._replace(tolerance=effort.tolerance, enough=effort.tolerance)
    aim = aim._replace(max_iterations=effort.max_iterations or aim.max_iterations)
    base = solved_lagrangian(scenario, effort, exactly=True)
    bound = base.details["lower_bound"]
    if best := fair_optimum(scenario, effort, aim):
        return _exact(base, best)
    if _may_cut_in(fleet) and not _is_close(base, bound):
        return improved(base)
    gap = gap_to_bound(base, bound, _brief_trial(base, REPORT_SEED))
    return labelled(base, **gap, chosen="lagrangian")


class Auto(CutIn):
    """Its arrays are those of the policy that it chose."""

    builtin_name = "auto"

    @classmethod
    def solution_for(cls, scenario: Scenario, effort: Effort, **options: Any) -> Solution:
        fleet = scenario.fleet
        # A stored scenario brings its own cap for tables, which only small networks use.
        terms = effort, fleet.size <= limits.EXACT_DEVICES and fleet.table_cap
        return CHOSEN.answer(fleet, terms, lambda: _choose(scenario, effort))

    @classmethod
    def from_arrays(
        cls, scenario: Scenario, arrays: Mapping[str, Array], report: Report
    ) -> CompiledPolicy:
        if "groups" in arrays:
            return exact_policy(scenario, dict(arrays), report).made_by(cls.builtin_name)
        return super().from_arrays(scenario, arrays, report)

    @classmethod
    def solved_beside_parts(cls, scenario: Scenario, options: Mapping[str, Any]) -> CompiledPolicy:
        """Neither the exact MDP nor a trial run knows such parts."""
        base = solved_lagrangian(scenario, cls.effort_in(options))
        policy = cls.from_arrays(scenario, *labelled(base, chosen="lagrangian", own_parts=True))
        policy.options = options
        return policy

    @classmethod
    def solved_again(cls, old: CompiledPolicy, scenario: Scenario) -> CompiledPolicy:
        """An optimum is solved anew only if that takes a moment."""
        if "own_parts" in old.details:
            return cls.solved_beside_parts(scenario, old.options)
        if best := fair_optimum(scenario, cls.effort_in(old.options), _AT_A_CHANGE):
            policy = cls.from_arrays(scenario, *labelled(best, chosen="optimal"))
            policy.options = old.options
            return policy
        return super().solved_again(old, scenario)
