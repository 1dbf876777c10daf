"""Running a comparison."""

import os
import re
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from aoisim.experiments.comparison import Comparison
from aoisim.experiments.simulate import engine_for, measure, until_precise, unused_copy
from aoisim.metrics.result import Result
from aoisim.model.scenario import Scenario, as_scenario
from aoisim.policies.figures import lower_bound
from aoisim.policies.registry import build, builtin_names, find, name_of, resolve
from aoisim.policies.solved import SolvedPolicy
from aoisim.solvers.joint import JointSpace, refuse_hopeless
from aoisim.support.errors import AoisimError, AoisimWarning, TooLargeError
from aoisim.support.files import PathLike

DEFAULT_POLICIES = ("lagrangian", "decomposed", "greedy", "round-robin", "randomized")
_CHEAP_STEPS = 30_000_000
_CHEAP_PROGRAM_STATES = 5_000

Policies = Iterable[Any] | Mapping[str, Any] | None


def optimum_is_cheap(scenario: Scenario) -> bool:
    """Whether the exact solver needs about a second or less."""
    fleet = scenario.fleet
    try:
        if fleet.has_duty_limits:
            refuse_hopeless(fleet, _CHEAP_PROGRAM_STATES, symmetric=False)
        refuse_hopeless(fleet, _CHEAP_STEPS // 4)
        space = JointSpace(fleet)
    except TooLargeError:
        return False
    small_program = not fleet.has_duty_limits or space.size <= _CHEAP_PROGRAM_STATES
    return small_program and space.size * len(space.terms.chances) <= _CHEAP_STEPS


def labelled(policies: Policies) -> list[tuple[str | None, Any]]:
    """Each policy with the name that the user gave it, if any."""
    if isinstance(policies, Mapping):
        return [(str(name), policy) for name, policy in policies.items()]
    several = isinstance(policies, Iterable) and not isinstance(policies, str)
    return [(None, policy) for policy in (policies if several else [policies])]  # type: ignore[union-attr]


def distinct_name(name: str, taken: Iterable[str]) -> str:
    """The name, numbered if it is taken."""
    used, number, candidate = set(taken), 1, name
    while candidate in used:
        number += 1
        candidate = f"{name} ({number})"
    return candidate


def _gather(scenario: Scenario, policies: Policies, notes: list[str]) -> dict[str, Any]:
    """Solve the policies. One that was not asked for by name is left out if it cannot fit."""
    wanted: list[tuple[str | None, Any, bool]] = []
    for name, policy in labelled(policies):
        if policy is None or (isinstance(policy, str) and policy == "all"):
            names = DEFAULT_POLICIES if policy is None else builtin_names()
            exact = ["optimal"] if optimum_is_cheap(scenario) else []
            wanted += [
                (None, find(n), True) for n in (*exact, *(n for n in names if n != "optimal"))
            ]
        else:
            wanted.append((name, find(policy), False))
    solved: dict[str, Any] = {}
    for name, found, optional in wanted:
        try:
            policy = build(scenario, *found)
        except TooLargeError as error:
            if not optional:
                raise
            notes.append(f"{found[2]} is left out. {error}")
        else:
            solved[distinct_name(name or name_of(policy), solved)] = policy
    if not solved:
        raise AoisimError(
            "policies is empty. Name one or more, or leave it out for the usual ones."
        )
    return solved


def trace_for(trace: bool | PathLike, policy: str) -> bool | Path:
    """run.parquet becomes run-greedy.parquet."""
    if isinstance(trace, bool):
        return trace
    stem, suffix = os.path.splitext(trace)  # noqa: PTH122
    return Path(f"{stem}-{re.sub(r'[^A-Za-z0-9=-]+', '_', policy)}{suffix}")


def _bound(scenario: Scenario, solved: Iterable[Any], notes: list[str]) -> float | None:
    for policy in solved:
        if (
            isinstance(policy, SolvedPolicy)
            and policy.converged
            and "lower_bound" in policy.details
        ):
            return float(policy.details["lower_bound"])
    try:
        return lower_bound(scenario).value
    except TooLargeError as error:
        notes.append(f"There is no lower bound. {error}")
        return None


def compare(
    scenario: Scenario | PathLike,
    policies: Policies = None,
    *,
    slots: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    replications: int | None = None,
    engine: str | None = None,
    precision: float | None = None,
    trace: bool | PathLike = False,
) -> Comparison:
    """Run policies on the same draws, on the compiled engine where they can.

    `policies` is a list, a mapping from your names to policies, or "all" for every built-in one.
    The other arguments are those of `simulate`.
    """
    scenario = as_scenario(scenario)
    given = {"slots": slots, "warmup": warmup, "seed": seed, "replications": replications}
    run = scenario.run.overridden(**given, engine=engine, precision=precision)
    if trace:
        from aoisim.traces.recording import check_trace

        check_trace(scenario, run.slots, None if trace is True else str(trace_for(trace, "policy")))
    notes: list[str] = []
    solved = _gather(scenario, policies, notes)
    runs = {
        name: run.replace(policy=name, engine=engine_for(policy, engine, run.engine or "compiled"))
        for name, policy in solved.items()
    }

    def measure_all(count: int, keep: bool | PathLike = False) -> list[Result]:
        return [
            measure(
                scenario, unused_copy(solved[name]), own.replace(slots=count), trace_for(keep, name)
            )
            for name, own in runs.items()
        ]

    if run.precision is None:
        results = measure_all(run.slots, trace)
    else:
        results = list(until_precise(run, measure_all))
        if trace:
            for result, traced in zip(results, measure_all(results[0].slots, trace), strict=True):
                result._trace = traced._trace
    bound = _bound(scenario, solved.values(), notes)
    built_in = {name: each for name, each in solved.items() if isinstance(each, SolvedPolicy)}
    optimal = next((each for each in built_in.values() if each._kind == "optimal"), None)
    if optimal is None and optimum_is_cheap(scenario):
        optimal = resolve(scenario, "optimal")
    exact = {
        name: policy.cost_bounds if optimal else policy._report.cost_bounds
        for name, policy in built_in.items()
    }
    optimum = optimal.cost_bounds if optimal else None
    comparison = Comparison(scenario, results, bound, exact, optimum, notes)
    for result in results:
        for alarm in result._diagnosis.alarms:
            warnings.warn(f"{result.policy}: {alarm}", AoisimWarning, stacklevel=2)
    return comparison
