"""`cut-in`: the plan of `lagrangian`, with dials that are tuned on trial runs.

The tuned policy then races `lagrangian` on fresh draws, and is kept only if it wins.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from aoisim import progress
from aoisim.arrays import Array
from aoisim.model.scenario import Scenario
from aoisim.policies.builtin.cut_in.dials import DIALS, turned
from aoisim.policies.builtin.cut_in.tuning import tuned_dials
from aoisim.policies.builtin.lagrangian.overdue import MostOverdue, plan_arrays, plan_with_queues
from aoisim.policies.builtin.lagrangian.policy import Lagrangian
from aoisim.policies.builtin.lagrangian.steady import Steady
from aoisim.policies.compiled import CompiledPolicy
from aoisim.policies.gaps import RACE_SEED, REPORT_SEED, gap_to_bound
from aoisim.policies.solution import Effort, Report, Solution
from aoisim.policies.storage import expect
from aoisim.policies.trials import Estimate, Trials, can_try
from aoisim.solvers.renewal.plan import MAX_PRICES, serving_all
from aoisim.solvers.tighter import Tight, tightened, tightens_unasked
from aoisim.threads import thread_map

_RACE_NANOSECONDS, _REPORT_NANOSECONDS = 5e8, 3e8
# A duty cycle may be passed by this share in a trial, which is half of what a run is flagged for.
_DUTY_LEEWAY = 0.005


def solved_lagrangian(scenario: Scenario, effort: Effort, exactly: bool = False) -> CompiledPolicy:
    """`lagrangian`, with a tighter bound. With `exactly`, that may take a quick exact solve."""
    arrays, report = Lagrangian.solve(scenario.fleet, effort)
    details = dict(report.details)
    if tightens_unasked(scenario.fleet):
        priced = Tight(details["lower_bound"], details["lower_bound_error"])
        bound = tightened(scenario.fleet, priced, exactly)
        details |= {"lower_bound": bound.value, "lower_bound_error": bound.error}
    return Lagrangian.from_arrays(scenario, arrays, replace(report, details=details))


def planned_form(base: CompiledPolicy) -> CompiledPolicy:
    """`lagrangian` in the form that follows a plan."""
    if isinstance(base, MostOverdue):
        return base
    fleet = base.scenario.fleet
    plan = serving_all(fleet, plan_with_queues(fleet, MAX_PRICES))
    return MostOverdue(base.scenario, plan_arrays(fleet, plan), replace(base.report, states=0))


def with_dials(planned: CompiledPolicy, dials: Array) -> CompiledPolicy:
    """A planned policy under dials with a row a kind."""
    arrays = turned(planned.fleet, planned.solution.arrays, dials)
    return type(planned)(planned.scenario, arrays, planned.report)


def labelled(policy: CompiledPolicy, **details: Any) -> Solution:
    """What a policy is made from, with more details in its report."""
    report = replace(policy.report, details={**policy.report.details, **details})
    return Solution(policy.solution.arrays, report)


def _wins(tuned: CompiledPolicy, base: CompiledPolicy, trials: Trials) -> bool:
    with progress.task("Checking cut-in"):
        own, other = thread_map(
            lambda each: trials.run_within(each, _RACE_NANOSECONDS, RACE_SEED), [tuned, base]
        )
    if own is None or other is None:
        return False
    allowed = np.maximum(trials.fleet.column("duty_cycle", 1.0), other.sent.mean(axis=0))
    kind_of = trials.fleet.kind_of
    used, allowed = (np.bincount(kind_of, each) for each in (own.sent.mean(axis=0), allowed))
    lead = Estimate.of(other.totals - own.totals)
    return bool(lead.mean > lead.half_width / 2 and (used <= allowed * (1 + _DUTY_LEEWAY)).all())


def improved(base: CompiledPolicy) -> Solution:
    """The tuned policy or else `lagrangian` itself, with its cost on draws that chose neither."""
    best, trial = base, None
    if can_try(base.scenario.fleet):
        planned = planned_form(base)
        trials = Trials(planned)
        if not isinstance(base, Steady):
            plan = planned.solution.arrays
            dials = tuned_dials(planned.fleet, plan, lambda own: with_dials(planned, own), trials)
            if dials is not None and _wins(tuned := with_dials(planned, dials), base, trials):
                best = tuned
        trial = trials.run_within(best, _REPORT_NANOSECONDS, REPORT_SEED)
    details = {**base.report.details, "chosen": "lagrangian" if best is base else "cut-in"}
    details |= gap_to_bound(best, details["lower_bound"], trial)
    return labelled(best, **details)


def with_dials_of(old: CompiledPolicy, scenario: Scenario) -> Solution:
    """A new plan for changed devices, each of which keeps its dials."""
    base = solved_lagrangian(scenario, old.effort_in(old.options))
    if "dials" in (arrays := old.solution.arrays):
        planned, dials = planned_form(base), expect(arrays["dials"], (len(old.fleet.kinds), DIALS))
        firsts = np.unique(planned.fleet.kind_of, return_index=True)[1]
        base = with_dials(planned, dials[old.fleet.kind_of[firsts]])
    return labelled(base, chosen="cut-in" if "dials" in arrays else "lagrangian")


class CutIn(CompiledPolicy):
    """Its arrays are those of `lagrangian`, with "cutting" and "dials" if tuning helped."""

    builtin_name = "cut-in"
    tabular = False

    @classmethod
    def solution_for(cls, scenario: Scenario, effort: Effort, **options: Any) -> Solution:
        return improved(solved_lagrangian(scenario, effort))

    @classmethod
    def from_arrays(
        cls, scenario: Scenario, arrays: Mapping[str, Array], report: Report
    ) -> CompiledPolicy:
        return Lagrangian.from_arrays(scenario, arrays, report).made_by(cls.builtin_name)

    @classmethod
    def solved_again(cls, old: CompiledPolicy, scenario: Scenario) -> CompiledPolicy:
        """Changes may come every few slots, so nothing is tuned anew."""
        policy = cls.from_arrays(scenario, *with_dials_of(old, scenario))
        policy.options = old.options
        return policy
