"""aoisim demo"""

import textwrap
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from aoisim.cli import flags
from aoisim.cli.outputs import claim
from aoisim.cli.session import working

_STARTER = Path(__file__).parent / "starter.toml"
_VIEWED_SLOTS = 1000


def command(
    lesson: Annotated[str | None, Argument(metavar="[LESSON]", help="A lesson's name.")] = None,
    out: Annotated[Path | None, Option(help="The lesson's page. Default: LESSON.html.")] = None,
    slots: flags.Slots = None,
    force: flags.Force = False,
) -> None:
    """Compare the policies on an example, or take a lesson."""
    with working(force) as shown_later:
        from aoisim.experiments.compare import compare
        from aoisim.pages.lessons import builtin_lesson, builtin_lessons
        from aoisim.terminal.results import show_comparison
        from aoisim.terminal.tables import show_table
        from aoisim.terminal.text import say

        if lesson is None:
            comparison = compare(_STARTER, slots=slots)
        else:
            from aoisim.pages.viewer import view

            taken = builtin_lesson(lesson)
            out = out or Path(f"{lesson}.html")
            claim(out, "viewer page")
            view(taken.path, taken.policies, slots=_VIEWED_SLOTS, engine="compiled", out=out)
            comparison = compare(taken.path, taken.policies, slots=slots)
        shown_later += comparison.warnings
    if lesson is None:
        show_comparison(comparison)
        say("\nWrite this scenario to a file with `aoisim init`, or take a lesson:\n")
        lessons = builtin_lessons().items()
        show_table(
            [{"command": f"aoisim demo {n}", "lesson": each.title} for n, each in lessons],
            ["lesson"],
        )
        say("\nWith `play` in place of `demo`, you are the scheduler.")
        return
    say(taken.title, "bold")
    say("".join(f"\n{textwrap.fill(paragraph, 78)}\n" for paragraph in taken.text))
    show_comparison(comparison)
    say(f"\nWrote {out}. Open it in a browser to step through the slots.")
    say(f"To be the scheduler yourself: aoisim play {lesson}")
