"""aoisim sweep"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from aoisim.cli import flags
from aoisim.cli.session import print_json, working
from aoisim.io.files import check_writable

if TYPE_CHECKING:
    import pandas as pd

_RESUME = "Stopped. Finished runs are kept, and the same command resumes."


def _failures(table: "pd.DataFrame") -> list[str]:
    keys = list(table.columns[: table.columns.get_loc("policy") + 1])
    failed = table.dropna(subset="error").drop_duplicates([*keys, "error"]).to_dict("records")
    return [f"{', '.join(f'{key} {row[key]}' for key in keys)}: {row['error']}" for row in failed]


def _draw(table: "pd.DataFrame", path: Path) -> None:
    from aoisim.plots import figures, sweeps

    figure = figures.offscreen_figure(9, 5)
    sweeps.sweep(table, ax=figure.subplots())
    figures.save_figure(figure, path)


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="A sweep file (TOML).")],
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="The output folder. Default: FILE-results.")
    ] = None,
    jobs: Annotated[int | None, Option(help="Local processes. Default: one a core.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="The address of a Dask scheduler.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Count the runs, and start none.")] = False,
    policy: flags.Policies = None,
    slots: flags.Slots = None,
    seed: flags.Seed = None,
    replications: flags.Replications = None,
    force: Annotated[
        bool, Option("--force", help="Set aside a runs.sqlite that is damaged or no sweep's.")
    ] = False,
    as_json: flags.Json = False,
) -> None:
    """Run a grid of scenarios and policies. Resumes where it stopped.

    Earlier results that you edited, or that the new ones do not include, are kept under a number.
    Exits with 1 if any run failed, after writing the rest.
    """
    out = out or Path(f"{file.stem}-results")
    with working(interrupted=_RESUME):
        from aoisim.sweeps.plan import make_plan
        from aoisim.terminal.text import say

        run = {"slots": slots, "seed": seed, "replications": replications}
        plan = make_plan(file, None, policy or None, None, scheduler is not None, **run)
        from aoisim.sweeps.results import PLOT, TABLES, set_aside, warn_of_kept
        from aoisim.sweeps.store import FILE_NAME, NotAStore
        from aoisim.sweeps.sweep import carry_out, runs_left

        counts = {"points": len(plan.points), "policies": len(plan.contenders), "runs": plan.runs}
        figures: dict[str, Any] = {**counts, "replications": plan.replications}
        kept: list[Path] = []
        try:
            left = runs_left(plan, out)
        except NotAStore:
            if not force:
                raise
            left = plan.runs
            if not dry_run:
                check_writable(out / FILE_NAME)
                kept = set_aside([out / FILE_NAME], [])
        figures |= {"to_run": left, "files": [], "kept": []}
        figures["failures"] = [f"{each.labels}: {each.error}" for each in plan.points if each.error]
        if not dry_run:
            table, earlier = carry_out(plan, out, jobs, scheduler, _draw)
            warn_of_kept(kept := kept + earlier)
            figures["kept"] = list(map(str, kept))
            figures["failures"] = _failures(table)
            figures["engines"] = sorted(table["engine"].dropna().unique())
            figures["warned"] = int((table["warnings"].fillna("") != "").sum())
            figures["files"] = [str(out / name) for name in (*TABLES, PLOT)]
    if as_json:
        print_json(figures)
    else:
        say(
            "{runs:,} runs: {points:,} points x {policies:,} policies x "
            "{replications:,} replications; {to_run:,} {0}".format(
                "still to run" if dry_run else "were not yet stored", **figures
            )
        )
        if figures.get("engines"):
            say(f"Engines: {', '.join(figures['engines'])}")
        if figures.get("warned"):
            say(f"{figures['warned']:,} runs have warnings: see the warnings column.", "yellow")
        for path in figures["files"]:
            say(f"Wrote {path}")
    for failure in figures["failures"][:20]:
        say(f"Failed at {failure}", "red", stderr=True)
    raise typer.Exit(1 if figures["failures"] else 0)
