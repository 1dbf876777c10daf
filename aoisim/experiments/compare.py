"""Running a comparison."""

import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from aoisim.experiments.comparison import Comparison
from aoisim.experiments.lineup import Policies, line_up, optimum_is_cheap
from aoisim.experiments.simulate import engine_for, measure_together, unused_copy
from aoisim.model.scenario import Scenario, as_scenario
from aoisim.policies.figures import lower_bound
from aoisim.policies.registry import resolve
from aoisim.policies.solved import SolvedPolicy
from aoisim.support.errors import AoisimWarning, TooLargeError
from aoisim.support.files import PathLike


def trace_for(trace: bool | PathLike, policy: str) -> bool | Path:
    """run.parquet becomes run-greedy.parquet."""
    if isinstance(trace, bool):
        return trace
    stem, suffix = os.path.splitext(trace)  # noqa: PTH122
    return Path(f"{stem}-{re.sub(r'[^A-Za-z0-9=-]+', '_', policy)}{suffix}")


def _bound(
    scenario: Scenario, solved: Iterable[Any], notes: list[str]
) -> tuple[float | None, float]:
    """The lower bound, and how much higher the relaxed optimum may be."""
    for policy in solved:
        details = policy.details if isinstance(policy, SolvedPolicy) and policy.converged else {}
        if "lower_bound" in details:
            return float(details["lower_bound"]), float(details.get("lower_bound_error", 0))
    try:
        bound = lower_bound(scenario)
    except TooLargeError as error:
        notes.append(f"There is no lower bound. {error}")
        return None, 0.0
    return bound.value, bound.error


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
    Left out, it is all that are quick to solve. The other arguments are those of `simulate`.
    """
    scenario = as_scenario(scenario)
    given = {"slots": slots, "warmup": warmup, "seed": seed, "replications": replications}
    run = scenario.run.overridden(**given, engine=engine, precision=precision)
    if trace:
        from aoisim.traces.recording import check_trace

        check_trace(scenario, run.slots, None if trace is True else str(trace_for(trace, "policy")))
    lineup = line_up(scenario, policies)
    entrants = [
        (
            unused_copy(policy),
            run.replace(policy=name, engine=engine_for(policy, engine, run.engine)),
            trace_for(trace, name),
        )
        for name, policy in lineup.policies.items()
    ]
    results = measure_together(scenario, run, entrants)
    notes: list[str] = []
    bound = _bound(scenario, lineup.policies.values(), notes)
    built_in = {n: each for n, each in lineup.policies.items() if isinstance(each, SolvedPolicy)}
    optimal = next((each for each in built_in.values() if each._kind == "optimal"), None)
    if optimal is None and optimum_is_cheap(scenario):
        optimal = resolve(scenario, "optimal")
    exact = {
        name: policy.cost_bounds if optimal or policy._report.cost_bounds else None
        for name, policy in built_in.items()
    }
    optimum = optimal.cost_bounds if optimal else None
    comparison = Comparison(scenario, lineup, results, bound, exact, optimum, notes)
    for alarm in comparison._alarms:
        warnings.warn(alarm, AoisimWarning, stacklevel=2)
    return comparison
