"""Running a policy: choosing the engine, spreading replications over cores, pooling them."""

import copy
import math
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

from aoisim.engines.compiled.engine import CompiledEngine
from aoisim.engines.run import Engine, Run
from aoisim.engines.simpy.engine import SimpyEngine
from aoisim.metrics.ledger import Tally
from aoisim.metrics.result import Result
from aoisim.metrics.totals import Totals
from aoisim.model.scenario import RunSettings, Scenario, as_scenario
from aoisim.policies.registry import name_of, policy_warnings, resolve
from aoisim.policies.solved import SolvedPolicy
from aoisim.support import progress
from aoisim.support.errors import AoisimError, AoisimWarning, PolicyError
from aoisim.support.files import PathLike
from aoisim.support.jit import stopwatch
from aoisim.support.threads import cores, thread_map
from aoisim.traces.block import Block

if TYPE_CHECKING:
    from aoisim.traces.recording import Recording

# Below these many slots in all, starting threads or processes costs more than it saves.
_THREADED_SLOTS = 20_000
_PROCESS_SLOTS = 150_000
_MOST_SLOTS_FOR_PRECISION = {"compiled": 200_000_000, "simpy": 3_000_000}


def engine_for(policy: Any, asked: str | None, default: str) -> str:
    """The engine that was asked for, or else `default` if the policy can run on it."""
    if isinstance(policy, SolvedPolicy):
        return asked or default
    if asked == "compiled":
        raise PolicyError(
            f"{name_of(policy)} decides in Python, which the compiled engine cannot run. "
            "Use the simpy engine, or write it as a ScorePolicy."
        )
    return "simpy"


def run_once(
    scenario: Scenario,
    policy: Any,
    run: RunSettings,
    replication: int,
    recorder: Callable[[Block], None] | None = None,
    advanced: Callable[[int], None] = lambda slots: None,
) -> Tally:
    """One replication. `advanced` hears of each stride."""
    engine: Engine = (
        CompiledEngine(scenario.fleet, policy, run.seed, replication)
        if run.engine == "compiled"
        else SimpyEngine(scenario, policy, run.seed, replication)
    )
    driver, stop = (
        Run(scenario.fleet, engine, run.warmup, recorder, run.slots),
        run.warmup + run.slots,
    )
    while (start := driver.slot) < stop:
        driver.advance(stop)
        advanced(driver.slot - start)
    return driver.ledger.tally()


def unused_copy(policy: Any) -> Any:
    """A user's policy as it is now, so that one replication leaves no mark on the next."""
    try:
        return policy if isinstance(policy, SolvedPolicy) else copy.deepcopy(policy)
    except (TypeError, copy.Error):
        return policy


def _tallies(
    scenario: Scenario, policy: Any, run: RunSettings, recording: "Recording | None"
) -> Iterator[Tally]:
    total, done, stopped = (run.warmup + run.slots) * run.replications, [0], threading.Event()
    numbers = range(run.replications)
    unused = unused_copy(policy) if run.replications > 1 else policy
    with progress.task(f"Simulating {run.policy}") as report:

        def advanced(slots: int) -> None:
            if stopped.is_set():
                raise InterruptedError
            done[0] += slots
            report(done[0] / total, f"{done[0]:,} slots")

        def replicate(number: int) -> Tally:
            own = unused_copy(unused) if number else policy
            return run_once(scenario, own, run, number, None if number else recording, advanced)

        if run.engine == "compiled":
            threads = None if total >= _THREADED_SLOTS else 1
            yield from thread_map(replicate, numbers, threads, stopped.set)
            return
        if total < _PROCESS_SLOTS or min(cores(), run.replications) == 1:
            yield from map(replicate, numbers)
            return
        from aoisim.experiments.workers import replications_elsewhere

        here = 1 if recording else 0
        with replications_elsewhere(scenario, unused, run, numbers[here:]) as remote:
            yield from map(replicate, numbers[:here] if remote else numbers)
            for tally in remote or ():
                advanced(run.warmup + run.slots)
                yield tally


def measure(
    scenario: Scenario, policy: Any, run: RunSettings, trace: bool | PathLike = False
) -> Result:
    """Run a resolved policy under complete settings."""
    recording = None
    if trace:
        from aoisim.traces.recording import Recording, check_trace

        path = None if trace is True else trace
        check_trace(scenario, run.slots, path)
        recording = Recording(scenario, policy, run, path)
    with stopwatch() as watch, recording.writing() if recording else nullcontext():
        totals = Totals(scenario.fleet, run.replications)
        for tally in _tallies(scenario, policy, run, recording):
            totals.add(tally)
    kept = recording.trace() if recording else None
    result = Result(scenario, run, totals, kept, policy_warnings(policy))
    result.simulate_seconds = watch.seconds
    return result


def _relative_width(result: Result) -> float:
    figures = [(result.cost, result.cost_ci), (result.mean_age, result.mean_age_ci)]
    # An abandoned device's age has no long-run mean to close in on.
    settling = figures[:1] if result._diagnosis.abandons else figures
    return max((ci[1] - value) / (value or 1) if ci else math.inf for value, ci in settling)


def until_precise(
    run: RunSettings, measure_all: Callable[[int], Sequence[Result]]
) -> Sequence[Result]:
    """Repeat with more slots until each half-width is within `run.precision` of its figure."""
    slots = run.slots if run.precision is None else max(run.slots, 1024)
    while True:
        results = measure_all(slots)
        if run.precision is None or (widest := max(map(_relative_width, results))) <= run.precision:
            return results
        most = min(_MOST_SLOTS_FOR_PRECISION[result.engine or "simpy"] for result in results)
        if slots >= (most := most // run.replications):
            for result in (each for each in results if _relative_width(each) > run.precision):
                result.warnings.append(
                    f"The precision of {run.precision:g} was not reached in {slots:,} slots, the "
                    "most that are tried unasked. Set slots higher, or loosen it."
                )
            return results
        slots = min(most, math.ceil(slots * min(max(1.3 * (widest / run.precision) ** 2, 1.5), 50)))


def simulate(
    scenario: Scenario | PathLike,
    policy: Any = None,
    *,
    slots: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    replications: int | None = None,
    engine: str | None = None,
    precision: float | None = None,
    trace: bool | PathLike = False,
) -> Result:
    """Run a policy. What is not given comes from the scenario's `run` settings.

    `slots` are measured, after `warmup` more. `trace=True` keeps the first replication in memory,
    and a path streams it to a file. `precision=0.01` runs until the intervals are within 1%.
    """
    scenario = as_scenario(scenario)
    given = {"slots": slots, "warmup": warmup, "seed": seed, "replications": replications}
    run = scenario.run.overridden(**given, engine=engine, precision=precision)
    if trace:
        from aoisim.traces.recording import check_trace

        if not isinstance(trace, bool | str) and not hasattr(trace, "__fspath__"):
            raise AoisimError("trace must be True, False or the path of a file.")
        check_trace(scenario, run.slots, None if trace is True else trace)
    policy = resolve(scenario, policy)
    # A scenario's own engine is only a default, which a Python policy may fall back from.
    chosen = engine_for(policy, engine, run.engine or "simpy")
    run = run.replace(policy=name_of(policy), engine=chosen)
    if run.precision is None:
        result = measure(scenario, policy, run, trace)
    else:
        [result] = until_precise(
            run, lambda count: [measure(scenario, unused_copy(policy), run.replace(slots=count))]
        )
        if trace:
            first = run.replace(slots=result.slots, replications=1)
            result._trace = measure(scenario, policy, first, trace)._trace
    for alarm in result._diagnosis.alarms:
        warnings.warn(alarm, AoisimWarning, stacklevel=2)
    return result
