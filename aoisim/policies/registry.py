"""From a name, a file or an object to a policy that can run."""

import functools
import importlib
import os
import pkgutil
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from aoisim.model.fleet import Fleet
from aoisim.model.scenario import Scenario, as_scenario
from aoisim.model.stored import restore_scenario
from aoisim.model.timescales import cycle_slots
from aoisim.policies import builtin, plugins
from aoisim.policies.protocol import Policy
from aoisim.policies.solved import Effort, Report, SolvedPolicy
from aoisim.policies.storage import damaged, read_policy
from aoisim.policies.user_scores import UserScores
from aoisim.solvers.certificate import check_iterations, check_tolerance
from aoisim.support.arrays import Array
from aoisim.support.errors import AoisimWarning, PolicyError, shown, suggestion
from aoisim.support.files import PathLike
from aoisim.support.jit import stopwatch

DEFAULT_TOLERANCE = 1e-4
_OPTIONS = re.compile(r"(.*?):(\s*\w+\s*=[^/\\]*)")
_PLUGIN = re.compile(r"(.*\.py)(?::(\w*))?")


@functools.cache
def builtin_names() -> tuple[str, ...]:
    """The names of the built-in policies."""
    return tuple(module.name.replace("_", "-") for module in pkgutil.iter_modules(builtin.__path__))


def _builtin(name: str) -> type[SolvedPolicy]:
    module = importlib.import_module(f"{builtin.__name__}.{name.replace('-', '_')}")
    policy: type[SolvedPolicy] = module.POLICY
    return policy


def _option_value(text: str) -> Any:
    values: list[Any] = []
    for word in re.split(r"[,\s]+", text.strip("[] ")):
        value: Any = {"true": True, "false": False}.get(word.lower(), word)
        if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", word):
            value = int(word) if word.lstrip("+-").isdecimal() else float(word)
        values.append(value)
    return values if len(values) > 1 else values[0]


def find(policy: Any) -> tuple[Any, dict[str, Any], str | None]:
    """What "name:key=value", "file.py:Class" or a path stands for, its options, and its label.

    That is a built-in class, a loaded policy, or a user's object. Nothing is solved yet.
    """
    if not isinstance(policy, str | os.PathLike):
        return policy, {}, None
    text, options, suffix = os.fspath(policy).strip(), {}, ""
    if not os.path.isfile(text) and (match := _OPTIONS.fullmatch(text)):  # noqa: PTH113
        text, suffix = match[1], f":{match[2]}"
        for pair in re.split(r"[,:]\s*(?=\w+\s*=)", match[2]):
            key, _, value = pair.partition("=")
            options[key.strip()] = _option_value(value)
    if (name := text.lower().replace("_", "-")) in builtin_names():
        return _builtin(name), options, name + suffix
    if match := _PLUGIN.fullmatch(text):
        maker = plugins.from_file(Path(match[1]), match[2] or "")
        return maker, options, match[2] + suffix if suffix else None
    if text in (installed := plugins.installed()):
        with plugins.blamed_on(text):
            return installed[text].load(), options, text + suffix
    if os.path.exists(text) or re.search(r"[./\\]", text):  # noqa: PTH110
        return load_policy(text), options, None
    hint = suggestion(text, [*builtin_names(), *installed])
    raise PolicyError(f"Unknown policy {shown(text)}. {hint}")


def is_builtin(maker: Any) -> bool:
    """Whether `find` gave a built-in policy that is still to be solved."""
    return isinstance(maker, type) and issubclass(maker, SolvedPolicy)


def name_of(policy: Any) -> str:
    """What results call a policy object."""
    name = getattr(policy, "name", None)
    return name if isinstance(name, str) and name else type(policy).__name__


def check_options(
    kind: type[SolvedPolicy], given: Mapping[str, Any]
) -> tuple[Effort, dict[str, Any]]:
    """Split a built-in policy's options into the effort and its own."""
    options = dict(given)
    tolerance = check_tolerance(options.pop("tolerance", DEFAULT_TOLERANCE))
    limit = options.pop("max_iterations", None)
    effort = Effort(tolerance, None if limit is None else check_iterations(limit))
    for key in options.keys() - set(kind._options):
        hint = suggestion(key, [*kind._options, "tolerance", "max_iterations"])
        raise PolicyError(f"{kind._kind} has no option {shown(key)}. {hint}")
    return effort, options


def _solve_builtin(kind: type[SolvedPolicy], scenario: Scenario, given: Mapping[str, Any]) -> Any:
    effort, options = check_options(kind, given)
    with stopwatch() as watch:
        fleet = scenario.fleet.check_tables() if kind._tabular else scenario.fleet
        policy = kind._made(scenario, *kind._solve(fleet, effort, **options))
    policy.solve_seconds = watch.seconds
    return policy


def _not_converged(policy: SolvedPolicy) -> str:
    return (
        f"{policy.name} did not converge: it stopped at iteration {policy.iterations:,}. Its "
        "bounds still hold. Raise max_iterations, or loosen the tolerance."
    )


def policy_warnings(policy: Any) -> list[str]:
    """What a policy's solver wants known."""
    if not isinstance(policy, SolvedPolicy):
        return []
    return policy.warnings + ([] if policy.converged else [_not_converged(policy)])


def planned_cycles(fleet: Fleet, policy: Any) -> Array:
    """For each kind, about the slots from one delivery to the next under a policy."""
    return policy._cycle_slots() if isinstance(policy, SolvedPolicy) else cycle_slots(fleet)


def build(scenario: Scenario, maker: Any, options: Mapping[str, Any], label: str | None) -> Any:
    """A `SolvedPolicy`, or an object with `decide`, from what `find` returned."""
    if is_builtin(maker):
        policy = _solve_builtin(maker, scenario, options)
        policy.name = label or policy.name
        return policy
    policy = plugins.instantiate(maker, scenario, options)
    if isinstance(policy, SolvedPolicy):
        return policy._fitted_to(scenario)
    decide = getattr(policy, "decide", None)
    if decide is None or getattr(decide, "__func__", None) is Policy.decide:
        if hasattr(policy, "scores"):
            return UserScores(scenario, policy, label or name_of(policy))
        raise PolicyError(f"{name_of(policy)} has no decide(observation) method. Write one.")
    if label and policy is not maker:
        policy.name = label
    return policy


def resolve(scenario: Scenario, policy: Any = None, **options: Any) -> Any:
    """`build` for any way of giving a policy; by default, the scenario's own."""
    maker, written, label = find(scenario.run.policy if policy is None else policy)
    return build(scenario, maker, {**written, **options}, label)


def solve(
    scenario: Scenario | PathLike,
    policy: Any = None,
    *,
    tolerance: float | None = None,
    max_iterations: int | None = None,
    **options: Any,
) -> SolvedPolicy:
    """Precompute a policy for a scenario.

    `tolerance` is the relative width of the cost's bounds, 1e-4 unless given. `optimal` takes the
    option `method`; `randomized`, `decomposed` and `greedy` take `probabilities`.
    """
    scenario = as_scenario(scenario)
    maker, written, label = find(scenario.run.policy if policy is None else policy)
    effort = {"tolerance": tolerance, "max_iterations": max_iterations} if is_builtin(maker) else {}
    given = {key: value for key, value in effort.items() if value is not None}
    solved = build(scenario, maker, {**written, **options, **given}, label)
    if not isinstance(solved, SolvedPolicy):
        raise PolicyError(
            f"{name_of(solved)} decides slot by slot, so there is nothing to solve. Simulate it."
        )
    for message in policy_warnings(solved):
        warnings.warn(message, AoisimWarning, stacklevel=2)
    return solved


def load_policy(path: PathLike, scenario: Scenario | PathLike | None = None) -> SolvedPolicy:
    """Open a saved policy. Given a scenario, check that it was solved for that one."""
    header, arrays = read_policy(path)
    try:
        if header["policy"] not in builtin_names():
            raise KeyError(header["policy"])
        report = header["report"]
        bounds = report["cost_bounds"]
        policy = _builtin(header["policy"])._made(
            restore_scenario(header["scenario"]),
            arrays,
            Report(
                states=int(report["states"]),
                iterations=int(report["iterations"]),
                converged=bool(report["converged"]),
                cost_bounds=(float(bounds[0]), float(bounds[1])) if bounds else None,
                warnings=tuple(map(str, report["warnings"])),
                details=dict(report["details"]),
            ),
        )
        policy.name = str(header["name"])
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise damaged(path) from error
    return policy if scenario is None else policy._fitted_to(as_scenario(scenario))
