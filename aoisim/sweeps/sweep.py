"""Sweeps: a grid of scenarios, by policies, by replications, as one tidy table."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from aoisim.engines.simpy.part_list import PartsLike
from aoisim.errors import AoisimWarning
from aoisim.experiments.selection import Policies
from aoisim.io.files import PathLike, atomic, check_writable, make_folder, write_csv
from aoisim.io.values import checked, whole
from aoisim.metrics.seconds import in_seconds
from aoisim.model.caveats import bound_model, has_measured_links
from aoisim.model.scenario import Scenario
from aoisim.sweeps.plan import Plan, make_plan, point_key
from aoisim.sweeps.runner import Runner, key_of, missing_jobs, runs_in
from aoisim.sweeps.store import FILE_NAME, Store, open_store
from aoisim.version import __version__
from aoisim.workers.pools import open_pool

FORMAT_VERSION = 1
TABLES = ("results.parquet", "results.csv")
_COLUMNS = {
    "policy": "string",
    "replication": "int64",
    **dict.fromkeys(("mean_age", "mean_age_low", "mean_age_high"), float),
    **dict.fromkeys(("cost", "cost_low", "cost_high", "lower_bound", "gap", "peak_age"), float),
    **dict.fromkeys(("age_p50", "age_p95", "age_p99", "max_age", "deadline_violations"), float),
    **dict.fromkeys(("time_at_cap", "duty_cycle"), float),
    **dict.fromkeys(("deliveries", "dropped_updates", "wasted_packets", "lost_packets"), "Int64"),
    "feasible": "boolean",
    "seed": "UInt64",
    "slots": "Int64",
    "warmup": "Int64",
    **dict.fromkeys(("engine", "warnings", "error"), "string"),
    "format_version": "int64",
    "bound_model": "string",
}


def _table(plan: Plan, store: Store, errors: Mapping[str, str]) -> pd.DataFrame:
    rows = []
    recorded: dict[str, type] = {}
    timed: dict[str, type] = {}
    for labels, scenario, invalid in plan.points:
        point = point_key(scenario) if scenario else ""
        bound = (store.get(f"{key_of(point, None)}/0") or {}).get("lower_bound")
        certified = (
            bound and scenario and not has_measured_links(scenario.fleet) and not plan.has_own_parts
        )
        model = bound_model(scenario.fleet, plan.has_own_parts) if scenario and bound else None
        for contender in plan.contenders:
            for replication in range(plan.replications):
                key = f"{key_of(point, contender)}/{replication}"
                row = store.get(key) or {"error": invalid or errors[key]}
                if certified and row.get("feasible"):
                    row["gap"] = row["cost"] / bound - 1
                row |= {"policy": contender.name, "replication": replication, "lower_bound": bound}
                seconds = in_seconds(
                    dict.fromkeys(_COLUMNS) | row, scenario and scenario.slot_seconds
                )
                row |= seconds
                timed |= dict.fromkeys(seconds, float)
                # A recorder's figure must not take the place of another column.
                own = {
                    name
                    + "_recorded" * (name in _COLUMNS or name in labels or name in timed): value
                    for name, value in row.get("recorded", {}).items()
                }
                recorded |= dict.fromkeys(own, float)
                rows.append(
                    {**row, **own, **labels, "bound_model": model, "format_version": FORMAT_VERSION}
                )
    first = plan.points[0].labels
    kinds = {
        **{key: "string" if isinstance(first[key], str) else None for key in first},
        **_COLUMNS,
        **timed,
        **recorded,
    }
    return pd.DataFrame(
        {
            name: pd.Series([row.get(name) for row in rows], dtype=kind)
            for name, kind in kinds.items()
        }
    )


def _write(table: pd.DataFrame, folder: Path) -> None:
    arrow = pa.Table.from_pandas(table, preserve_index=False)
    stamp = {"format": "aoisim-sweep", "format_version": FORMAT_VERSION, "aoisim": __version__}
    arrow = arrow.replace_schema_metadata({**arrow.schema.metadata, b"aoisim": json.dumps(stamp)})
    with atomic(folder / TABLES[0]) as draft:
        pq.write_table(arrow, draft)
    write_csv(table, folder / TABLES[1])


def runs_left(plan: Plan, out: PathLike) -> int:
    """How many runs a folder lacks. Nothing is created."""
    with open_store(Path(out) if (Path(out) / FILE_NAME).exists() else None) as store:
        return runs_in(list(missing_jobs(plan, store)))


def carry_out(plan: Plan, out: PathLike | None, jobs: int | None, scheduler: Any) -> pd.DataFrame:
    """Run what is missing, and write the tables."""
    jobs = None if jobs is None else checked("jobs", jobs, whole(1, 1024))
    folder = None if out is None else make_folder(out)
    for name in TABLES if folder else ():
        check_writable(Path(folder or "") / name)
    with open_store(folder) as store, open_pool(jobs, scheduler) as pool:
        runner = Runner(list(missing_jobs(plan, store)), store, pool)
        runner.run()
        table = _table(plan, store, runner.errors)
    if folder:
        _write(table, folder)
    return table


def sweep(
    scenario: Scenario | PathLike,
    grid: Mapping[str, Any] | None = None,
    policies: Policies = None,
    *,
    slots: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    replications: int | None = None,
    engine: str | None = None,
    precision: float | None = None,
    out: PathLike | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    parts: PartsLike = None,
) -> pd.DataFrame:
    """Run each policy at each point of a grid.

    Parameters
    ----------
    scenario : Scenario or path
        The network to start from, or a sweep file.
    grid : mapping, optional
        A list of values for each key, as in ``{"channels": [1, 2], "camera.packets": [2, 4]}``.
    policies : list or mapping, optional
        By default, the scenario's policy.
    slots, warmup, seed, replications, engine, precision : optional
        As for `simulate`.
    out : path, optional
        A folder in which runs are stored as they end, so that the same call resumes.
    jobs : int, optional
        How many local processes work. By default, one a core.
    scheduler : str or distributed.Client, optional
        A Dask cluster to work on instead.
    parts : list or mapping, optional
        As for `Simulation`. The `figures` of recorders become columns.

    Returns
    -------
    pandas.DataFrame
        A row a run. A run that failed has its reason in the ``error`` column.
    """
    given = {"slots": slots, "warmup": warmup, "seed": seed, "replications": replications}
    plan = make_plan(scenario, grid, policies, parts, **given, engine=engine, precision=precision)
    table = carry_out(plan, out, jobs, scheduler)
    if len(errors := table["error"].dropna()):
        message = f"{len(errors):,} of {len(table):,} runs failed. The first: {errors.iloc[0]}"
        warnings.warn(message, AoisimWarning, stacklevel=2)
    return table
