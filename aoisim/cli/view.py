"""aoisim view"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from aoisim.cli import flags
from aoisim.cli.outputs import claim, claim_traces, note_inputs, note_tables
from aoisim.cli.session import slot_range, working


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
    engine: flags.Engine = None,
    trace: Annotated[Path | None, Option(help="Also save the slots that have scores.")] = None,
    part: flags.Range = None,
    device: Annotated[
        list[str] | None,
        Option("--device", metavar="NAME", help="Pin this name or index. Repeatable."),
    ] = None,
    force: flags.Force = False,
) -> None:
    """Write a page that steps through a run. Two --policy flags go side by side."""
    out = out or Path(f"{sources[0].stem}.html")
    with working(force):
        from aoisim.io.file_names import paths_for
        from aoisim.pages.viewer import view
        from aoisim.terminal.text import say

        note_inputs(*sources, policies=policy)
        note_tables(sources[0], out, trace)
        claim(out, "viewer page")
        if trace and max(len(sources), len(policy or ())) > 1:
            claim_traces(trace, policy or ())
        else:
            claim(trace, "trace")
        page = view(
            sources,
            policy or None,
            slots=slots,
            warmup=warmup,
            seed=seed,
            engine=engine,
            slot_range=slot_range(part),
            devices=device or None,
        )
        names, paths = [shown.policy for shown in page.traces], []
        if trace:
            paths = paths_for(trace, names) if len(names) > 1 else [trace]
        for path in paths:
            claim(path, "trace")
        page.save(out)
        for shown, path in zip(page.traces, paths, strict=False):
            shown.save(path)
    for notice in page.notices:
        say(notice, "yellow")
    for path in paths:
        say(f"Wrote {path}")
    say(f"Wrote {out}. Open it in a browser; it works offline.")
