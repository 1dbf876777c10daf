"""aoisim play"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from aoisim.cli import flags
from aoisim.cli.outputs import claim, note_inputs, note_tables
from aoisim.cli.session import working


def command(
    source: Annotated[
        Path,
        Argument(metavar="SCENARIO_OR_LESSON", help="A scenario file, or a lesson of `demo`."),
    ],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The page to write. Default: NAME-play.html.")
    ] = None,
    slots: Annotated[int | None, Option(help="The length of the game. Default: 50.")] = None,
    seed: flags.Seed = None,
    policy: Annotated[
        list[str] | None,
        Option("--policy", "-p", metavar="POLICY", help="Also race this policy. Repeatable."),
    ] = None,
    force: flags.Force = False,
) -> None:
    """Write a page on which you are the scheduler, against the best policy and greedy."""
    out = out or Path(f"{source.stem}-play.html")
    with working(force):
        from aoisim.pages.play import play
        from aoisim.terminal.text import say

        note_inputs(source, policies=policy)
        note_tables(source, out)
        claim(out, "game page")
        game = play(source, policy or None, slots=slots, seed=seed, out=out)
    for notice in game.notices:
        say(notice, "yellow")
    say(f"Wrote {out}. Open it in a browser; it works offline.")
