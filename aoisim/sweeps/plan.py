"""What a sweep will run, from a TOML file or from Python."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from aoisim import limits
from aoisim.engines.setup import check_engine, check_policy
from aoisim.engines.simpy.part_list import PartList, PartsLike
from aoisim.errors import AoisimError, shown, suggestion
from aoisim.experiments.selection import Policies, distinct_name, labelled
from aoisim.io.files import PathLike, check_version
from aoisim.io.text import plain_keys, read_toml
from aoisim.links.link import beside
from aoisim.policies.registry import Recipe, find
from aoisim.policies.resolved import name_of
from aoisim.scenario.scenario import RunSettings, Scenario, check_policy_name, scenario_from_table
from aoisim.sweeps.fingerprint import Fingerprint, fingerprint
from aoisim.sweeps.grid import Point, axes_of, points_of
from aoisim.workers.pickling import pack

FORMAT_VERSION = 1
_RUN_KEYS = tuple(key for key in RunSettings.model_fields if key != "policy")
_FILE_KEYS = ("format_version", "scenario", "policies", "grid", "run", *_RUN_KEYS)


class PackedPolicy(NamedTuple):
    """A policy that is still to be solved or made at each point, packed with the parts."""

    name: str
    packed: bytes
    fingerprint: Fingerprint
    recipe: Recipe


class SweepPlan(NamedTuple):
    """Each contender runs `replications` times at each point."""

    points: list[Point]
    contenders: list[PackedPolicy]
    replications: int
    parts: PartList
    remote: bool
    """Whether the contenders are packed for other machines."""

    @property
    def runs(self) -> int:
        """How many runs that makes."""
        return len(self.points) * len(self.contenders) * self.replications


def _fingerprint(recipe: Recipe, parts: PartList) -> Fingerprint:
    # A built-in policy's label spells its options, in any order.
    label = None if recipe.is_builtin else recipe.label
    return fingerprint((recipe.maker, sorted(recipe.options.items()), label, parts or None))


def _contenders(policies: Policies, parts: PartList, remote: bool) -> list[PackedPolicy]:
    contenders: list[PackedPolicy] = []
    for given, policy in labelled(policies):
        recipe = find(policy)
        if recipe.is_builtin:
            recipe.maker.effort_in(recipe.options)
            check_policy(recipe.maker, parts)
        name = (
            given
            or recipe.label
            or getattr(recipe.maker, "__name__", None)
            or name_of(recipe.maker)
        )
        name = distinct_name(name, (each.name for each in contenders))
        packed = pack((recipe, parts), name, remote)
        contenders.append(PackedPolicy(name, packed, _fingerprint(recipe, parts), recipe))
    if not contenders:
        raise AoisimError("policies is empty. Name one or more.")
    return contenders


def _read_file(path: Path) -> tuple[Scenario, Any, Any]:
    """The base scenario, grid and policies of a sweep file, or of a plain scenario file."""
    table = read_toml(path)
    if "devices" in table and not table.keys() & {"grid", "policies", "scenario"}:
        return scenario_from_table(table, path), None, None
    try:
        check_version(table.get("format_version", 1), FORMAT_VERSION, "the sweep")
        for key in (key for key in table if key not in _FILE_KEYS):
            inline = key in Scenario.model_fields
            hint = "Put it under [scenario]." if inline else suggestion(key, _FILE_KEYS)
            raise AoisimError(f"unknown key {shown(key)}. {hint}")
        given, run = table.get("scenario"), table.get("run", {})
        if not isinstance(given, str | dict):
            raise AoisimError('scenario is missing. Add scenario = "file.toml", or a [scenario].')
        if not isinstance(run, dict):
            raise AoisimError(f"run = {shown(run)}: must be a [run] table.")
        policies = table.get("policies")
        for _, policy in labelled(policies) if policies is not None else ():
            if not isinstance(policy, str):
                raise AoisimError(f"policies: {shown(policy)} is not a name. Put names in quotes.")
            check_policy_name("policies", policy)
        base = (
            Scenario.load(beside(path.parent, given))
            if isinstance(given, str)
            else scenario_from_table(given, path)
        )
        settings = base.run.replace(
            **{**plain_keys(run), **{k: table[k] for k in _RUN_KEYS if k in table}}
        )
        check_policy_name("run.policy", settings.policy)
    except AoisimError as error:
        raise type(error)(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    return base.replace(run=settings), table.get("grid"), policies


def make_plan(
    source: Scenario | PathLike,
    grid: Mapping[str, Any] | None,
    policies: Policies,
    parts: PartsLike = None,
    remote: bool = False,
    **run: Any,
) -> SweepPlan:
    """Check a sweep and count it out. Arguments win over the file."""
    if isinstance(source, Scenario):
        base, own_grid, own_policies, folder, where = source, None, None, Path(), ""
    elif isinstance(source, str) or hasattr(source, "__fspath__"):
        base, own_grid, own_policies = _read_file(Path(source))
        folder, where = Path(source).parent, f"{source}: "
    else:
        raise AoisimError(f"{shown(source)} is not a Scenario, or a sweep or scenario file's path.")
    base = base.replace(run=base.run.overridden(**run))
    grid = next((each for each in (grid, own_grid) if each is not None), {})
    own = PartList(parts).unused_copy()
    check_engine(base, own, run.get("engine"), base.run.engine)
    default = {own.scheduler_name: base.run.policy} if own.scheduler_name else [base.run.policy]
    policies = next((each for each in (policies, own_policies) if each is not None), default)
    try:
        axes, contenders = axes_of(grid, base), _contenders(policies, own, remote)
        runs = len(contenders) * base.run.replications
        for axis in axes:
            runs *= len(axis.values)
        limits.require(runs, limits.SWEEP_RUNS, "The sweep has {} runs", "Split it.")
        return SweepPlan(
            points_of(axes, base, folder), contenders, base.run.replications, own, remote
        )
    except AoisimError as error:
        raise type(error)(f"{where}{error}") from None
