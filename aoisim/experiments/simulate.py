"""Running a policy: choosing the engine, spreading replications over cores, pooling them."""

import copy
import itertools
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

from aoisim.engines.compiled.engine import CompiledEngine
from aoisim.engines.run import Engine, Run
from aoisim.engines.simpy.engine import SimpyEngine
from aoisim.experiments.run_length import run_for_long_enough
from aoisim.metrics.ledger import Tally
from aoisim.metrics.result import Result
from aoisim.metrics.totals import Totals
from aoisim.model.scenario import RunSettings, Scenario, as_scenario
from aoisim.policies.registry import name_of, resolve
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


def engine_for(policy: Any, asked: str | None, preferred: str | None) -> str:
    """The engine that was asked for. A scenario's `preferred` one yields to a Python policy."""
    if isinstance(policy, SolvedPolicy):
        return "simpy" if (asked or preferred) == "simpy" else "compiled"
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
    result = Result(scenario, run, totals, kept, policy)
    result.simulate_seconds = watch.seconds
    return result


def measure_together(
    scenario: Scenario,
    run: RunSettings,
    entrants: Sequence[tuple[Any, RunSettings, bool | PathLike]],
) -> Sequence[Result]:
    """Run policies, each with its own settings and trace, for one length that is long enough.

    The first try is made with the policy objects themselves, and later ones with unused copies.
    """
    traced = any(trace for _, _, trace in entrants)
    once = run.precision is None and (run.names_length or traced)
    unused = [policy if once else unused_copy(policy) for policy, _, _ in entrants]
    tries = itertools.count()

    def measure_all(slots: int, warmup: int) -> list[Result]:
        policies = map(unused_copy, unused) if next(tries) else (each[0] for each in entrants)
        return [
            measure(scenario, policy, own.replace(slots=slots, warmup=warmup), once and trace)
            for policy, (_, own, trace) in zip(policies, entrants, strict=True)
        ]

    engines = [(policy, own.engine) for policy, own, _ in entrants]
    # A policy that cannot be copied would carry what it has learnt into a second try.
    again = all(
        isinstance(p, SolvedPolicy) or p is not c for (p, _), c in zip(engines, unused, strict=True)
    )
    results = run_for_long_enough(scenario.fleet, run, engines, measure_all, traced, again)
    if traced and not once:
        for result, policy, (_, own, trace) in zip(results, unused, entrants, strict=True):
            first = own.replace(slots=result.slots, replications=1)
            result._trace = measure(scenario, unused_copy(policy), first, trace)._trace
    return results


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

    `slots` are measured, after `warmup` more. With neither, and no trace, they are chosen to give
    a sound interval. `trace=True` keeps the first replication in memory, and a path streams it
    to a file. `precision=0.01` runs until the intervals are within 1%. The engine is the compiled
    one where the policy allows it.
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
    own = run.replace(policy=name_of(policy), engine=engine_for(policy, engine, run.engine))
    [result] = measure_together(scenario, run, [(policy, own, trace)])
    for alarm in result._alarms:
        warnings.warn(alarm, AoisimWarning, stacklevel=2)
    return result
