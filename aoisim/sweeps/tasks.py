"""What a sweep's workers do."""

import functools
import pickle
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import cloudpickle

from aoisim import jit
from aoisim.engines.setup import Setup, set_up
from aoisim.errors import AoisimError
from aoisim.experiments.replications import measure
from aoisim.experiments.run_length import run_for_long_enough
from aoisim.experiments.solved_costs import lower_bound
from aoisim.metrics.result import Result, plain
from aoisim.model.scenario import RunSettings
from aoisim.model.stored import restore_scenario

# Runs shorter than this are handed back together, to spare a round trip each.
SLICE_SECONDS = 0.2


class Task(NamedTuple):
    """Some replications of a policy at a point or, with no policy, the point's lower bound."""

    source: str
    scenario: dict[str, Any]
    settings: dict[str, Any]
    policy: bytes | None
    solved: bool
    replications: Sequence[int]


class Done(NamedTuple):
    """Records or errors by replication, and the solved policy if replications are left."""

    records: dict[int, dict[str, Any]]
    errors: dict[int, str]
    policy: bytes | None = None
    seconds_each: float = SLICE_SECONDS


@functools.lru_cache(maxsize=1)
def _unpacked(policy: bytes) -> Any:
    return pickle.loads(policy)


def _record(setup: Setup, replication: int) -> dict[str, Any]:
    def measure_one(slots: int, warmup: int) -> list[Result]:
        own = setup.unused_copy().with_settings(slots=slots, warmup=warmup)
        return [measure(own, only=replication)]

    [result] = run_for_long_enough([setup], measure_one, bool(setup.parts.recorders))
    low, high = result.cost_ci or (None, None)
    return {
        **{
            name: getattr(result, name)
            for name in ("seed", "slots", "warmup", "engine", "feasible")
        },
        **{name: plain(value) for name, value in result.overall().items()},
        "cost_low": low,
        "cost_high": high,
        "warnings": " ".join(result.warnings),
        "recorded": {name: plain(value) for name, value in result.figures[0].items()},
    }


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, AoisimError) else f"{type(error).__name__}: {error}"


def failed(task: Task, reason: str) -> Done:
    """The end of a task of which nothing can be done."""
    return Done({}, dict.fromkeys(task.replications, reason))


def _perform(task: Task) -> Done:
    if task.source != jit.source_digest():
        raise AoisimError(
            "A worker has another version of aoisim. Install the same one everywhere."
        )
    scenario = restore_scenario(task.scenario)
    if task.policy is None:
        return Done({0: {"lower_bound": lower_bound(scenario).value}}, {})
    policy, parts = _unpacked(task.policy) if task.solved else pickle.loads(task.policy)
    policy = policy if task.solved else policy.resolved(scenario, parts.alters_network)
    settings = RunSettings(**task.settings).replace(replications=1)
    setup = set_up(scenario, policy, settings, parts, None)
    records, errors, start = {}, {}, time.perf_counter()
    for replication in task.replications:
        try:
            records[replication] = _record(setup, replication)
        except (Exception, SystemExit) as error:
            errors[replication] = _reason(error)
        if (spent := time.perf_counter() - start) > SLICE_SECONDS:
            break
    ended = len(records) + len(errors)
    passes_on = not task.solved and ended < len(task.replications)
    packed = cloudpickle.dumps((policy, parts)) if passes_on else None
    return Done(records, errors, packed, spent / ended)


def perform(task: Task) -> Done:
    """Do a task. A failure comes back as text."""
    try:
        return _perform(task)
    except (Exception, SystemExit) as error:
        return failed(task, _reason(error))
