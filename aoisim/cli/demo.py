"""aoisim demo"""

import itertools
from pathlib import Path
from typing import Annotated, NamedTuple

from typer import Argument, Option

from aoisim.cli import flags
from aoisim.cli.session import working
from aoisim.errors import AoisimError, shown, suggestion

_PACKAGE = Path(__file__).parent.parent
_VIEWED_SLOTS = 1000


class Lesson(NamedTuple):
    """A scenario whose opening comment is a title, a text, and a last line "Policies: a, b"."""

    path: Path
    title: str
    text: str
    policies: list[str]


def _lessons() -> dict[str, Lesson]:
    # A wheel carries a copy of the checkout's folder.
    folder = next(
        f for f in (_PACKAGE / "lessons", _PACKAGE.parent / "scenarios/lessons") if f.is_dir()
    )
    lessons = {}
    for path in sorted(folder.glob("*.toml")):
        comment = itertools.takewhile(str.strip, path.read_text("utf-8").splitlines())
        title, *text, last = (line[2:] for line in comment)
        policies = last.removeprefix("Policies: ").split(", ")
        lessons[path.stem.partition("-")[2]] = Lesson(
            path, title, "\n".join(text).strip(), policies
        )
    return lessons


def command(
    lesson: Annotated[str | None, Argument(metavar="[LESSON]", help="A lesson's name.")] = None,
    out: Annotated[Path | None, Option(help="The lesson's page. Default: LESSON.html.")] = None,
    slots: flags.Slots = None,
) -> None:
    """Compare the policies on an example, or take a lesson."""
    lessons = _lessons()
    with working() as shown_later:
        from aoisim.experiments.compare import compare
        from aoisim.views.reports import show_comparison
        from aoisim.views.terminal import say, show_table

        if lesson is None:
            comparison = compare(_PACKAGE / "cli/starter.toml", slots=slots)
        elif lesson in lessons:
            from aoisim.views.viewer import view

            path, title, text, policies = lessons[lesson]
            out = out or Path(f"{lesson}.html")
            view(path, policies, slots=_VIEWED_SLOTS, engine="compiled", out=out)
            comparison = compare(path, policies, slots=slots)
        else:
            raise AoisimError(f"There is no lesson {shown(lesson)}. {suggestion(lesson, lessons)}")
        shown_later += comparison.warnings
    if lesson is not None:
        say(title, "bold")
        say(f"\n{text}\n")
    show_comparison(comparison)
    if lesson is None:
        say("\nWrite this scenario to a file with `aoisim init`, or take a lesson:\n")
        show_table(
            [{"command": f"aoisim demo {n}", "lesson": each.title} for n, each in lessons.items()],
            ["lesson"],
        )
    else:
        say(f"\nWrote {out}. Open it in a browser to step through the slots.")
