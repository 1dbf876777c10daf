"""aoisim view"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from aoisim.cli import flags
from aoisim.cli.session import check_outputs, slot_range, working


def command(
    sources: Annotated[
        list[Path],
        Argument(metavar="SCENARIO_OR_TRACE...", help="A scenario, or one or two traces."),
    ],
    out: Annotated[Path | None, Option(help="The page to write. Default: NAME.html.")] = None,
    policy: flags.Policies = None,
    slots: flags.Slots = None,
    warmup: flags.Warmup = None,
    seed: flags.Seed = None,
    replications: Annotated[int | None, Option(min=1, help="The first one is shown.")] = None,
    engine: flags.Engine = None,
    trace: Annotated[Path | None, Option(help="Also save the slots that have scores.")] = None,
    part: flags.Range = None,
    device: Annotated[
        list[str] | None,
        Option("--device", metavar="NAME", help="Pin this name or index. Repeatable."),
    ] = None,
) -> None:
    """Write a page that steps through a run. Two --policy flags go side by side."""
    out = out or Path(f"{sources[0].stem}.html")
    with working():
        from aoisim.io.file_names import paths_for
        from aoisim.views.terminal import say
        from aoisim.views.viewer import view

        for source in sources:
            check_outputs(source, out, trace)
        page = view(
            sources,
            policy or None,
            slots=slots,
            warmup=warmup,
            seed=seed,
            engine=engine,
            slot_range=slot_range(part),
            devices=device or None,
            out=out,
        )
        if trace:
            names = [shown.policy for shown in page.traces]
            paths = paths_for(trace, names) if len(names) > 1 else [trace]
            for source in sources:
                check_outputs(source, *paths)
            for shown, path in zip(page.traces, paths, strict=True):
                shown.save(path)
    for notice in page.notices:
        say(notice, "yellow")
    say(f"Wrote {out}. Open it in a browser; it works offline.")
