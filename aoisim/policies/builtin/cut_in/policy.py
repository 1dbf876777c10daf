"""`cut-in`: the plan of `lagrangian`, with dials that are tuned on trial runs.

The tuned policy then races `lagrangian` on fresh draws, and is kept only if it wins.
"""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from aoisim.arrays import Array
from aoisim.model.scenario import Scenario
from aoisim.policies.builtin.cut_in.dials import DIALS, turned
from aoisim.policies.builtin.cut_in.tuning import tuned_dials
from aoisim.policies.builtin.lagrangian.overdue import MostOverdue, plan_arrays, plan_with_queues
from aoisim.policies.builtin.lagrangian.policy import Lagrangian
from aoisim.policies.builtin.lagrangian.steady import Steady
from aoisim.policies.compiled import CompiledPolicy
from aoisim.policies.gaps import REPORT_SEED, gap_to_bound
from aoisim.policies.race import race
from aoisim.policies.solution import Effort, Report, Solution
from aoisim.policies.storage import expect
from aoisim.policies.trials import Trials, can_try
from aoisim.solvers.renewal.plan import MAX_PRICES, serving_all
from aoisim.solvers.tighter import Tight, tightened, tightens_unasked

_REPORT_NANOSECONDS, _LONGEST_REPORT = 3e8, 6e8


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
    return type(planned)(planned.scenario, arrays, planned.report).made_by("cut-in")


def labelled(policy: CompiledPolicy, **details: Any) -> Solution:
    """What a policy is made from, with more details in its report."""
    report = replace(policy.report, details={**policy.report.details, **details})
    return Solution(policy.solution.arrays, report)


def tuned(base: CompiledPolicy, share: float = 1.0) -> list[CompiledPolicy]:
    """`lagrangian` after a share of the tuning, or nothing where it cannot be tuned."""
    if not can_try(base.scenario.fleet) or isinstance(base, Steady):
        return []
    planned = planned_form(base)
    build = functools.partial(with_dials, planned)
    dials = tuned_dials(planned.fleet, planned.solution.arrays, build, Trials(planned), share)
    return [] if dials is None else [build(dials)]


def as_chosen(best: CompiledPolicy, base: CompiledPolicy, nanoseconds: float) -> Solution:
    """A choice, with the bound that `base` found, and its cost on draws that chose nothing."""
    trial, details = None, {**base.report.details, "chosen": best.maker}
    if not best.scenario.fleet.has_feedback.any():
        trials = Trials(best)
        nanoseconds = max(nanoseconds, min(trials.least_nanoseconds, _LONGEST_REPORT))
        trial = trials.run_within(best, nanoseconds, REPORT_SEED)
    details |= gap_to_bound(best, details["lower_bound"], trial)
    report = replace(base.report, states=best.report.states, details=details)
    return Solution(best.solution.arrays, report)


def with_dials_of(old: CompiledPolicy, base: CompiledPolicy) -> CompiledPolicy:
    """`lagrangian` for changed devices, each of which keeps its dials if it had any."""
    if "dials" not in (arrays := old.solution.arrays):
        return base
    planned, dials = planned_form(base), expect(arrays["dials"], (len(old.fleet.kinds), DIALS))
    firsts = np.unique(planned.fleet.kind_of, return_index=True)[1]
    return with_dials(planned, dials[old.fleet.kind_of[firsts]])


class CutIn(CompiledPolicy):
    """Its arrays are those of `lagrangian`, with "cutting" and "dials" if tuning helped."""

    builtin_name = "cut-in"
    tabular = False

    @classmethod
    def solution_for(cls, scenario: Scenario, effort: Effort, **options: Any) -> Solution:
        base = solved_lagrangian(scenario, effort)
        best = race([base, *tuned(base)], Trials(planned_form(base)))
        return as_chosen(best, base, _REPORT_NANOSECONDS)

    @classmethod
    def from_arrays(
        cls, scenario: Scenario, arrays: Mapping[str, Array], report: Report
    ) -> CompiledPolicy:
        return Lagrangian.from_arrays(scenario, arrays, report).made_by(cls.builtin_name)

    @classmethod
    def solved_again(cls, old: CompiledPolicy, scenario: Scenario) -> CompiledPolicy:
        """Changes may come every few slots, so nothing is tuned anew."""
        best = with_dials_of(old, solved_lagrangian(scenario, old.effort_in(old.options)))
        policy = cls.from_arrays(scenario, *labelled(best, chosen=best.maker))
        policy.options = old.options
        return policy
