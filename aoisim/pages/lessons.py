"""Lessons: scenario files whose opening comment is a title, a text and a few marked paragraphs."""

import itertools
import os
import re
from pathlib import Path
from typing import NamedTuple

from aoisim import limits
from aoisim.errors import AoisimError, shown, suggestion
from aoisim.io.text import read_text

_PACKAGE = Path(__file__).parent.parent
_MARKED = re.compile(r"(task|replay|policies) *: *(.*)", re.IGNORECASE)


class Lesson(NamedTuple):
    """`task` is for the one who plays, and `replay` for the one who watches `policies`."""

    path: Path
    title: str
    text: list[str]
    task: str
    replay: str
    policies: list[str]

    def for_page(self) -> dict[str, object]:
        """What a page shows of it."""
        return {key: getattr(self, key) for key in ("title", "text", "task", "replay")}


def lesson_in(source: object) -> Lesson | None:
    """The lesson of a scenario file, if its comment has a marked paragraph."""
    if not isinstance(source, str | os.PathLike):
        return None
    lines = map(str.strip, read_text(source, limits.TOML_BYTES).strip().splitlines())
    comment = [
        line.lstrip("#").strip()
        for line in itertools.takewhile(lambda line: line[:1] == "#", lines)
    ]
    # A mark begins a paragraph, even with no empty line before it.
    spaced = "\n".join("\n" * bool(_MARKED.match(line)) + line for line in comment)
    paragraphs = [" ".join(each.split()) for each in re.split(r"\n\n+", spaced.strip())]
    marked = {match[1].lower(): match[2] for each in paragraphs if (match := _MARKED.match(each))}
    if not marked:
        return None
    title, *text = [each for each in paragraphs if not _MARKED.match(each)] or [Path(source).stem]
    policies = re.findall(r"[^\s,;]+", marked.get("policies", ""))
    return Lesson(
        Path(source), title, text, marked.get("task", ""), marked.get("replay", ""), policies
    )


def builtin_lessons() -> dict[str, Lesson]:
    """The lessons that come with aoisim, by name."""
    # A wheel carries a copy of the checkout's folder.
    folders = _PACKAGE / "lessons", _PACKAGE.parent / "scenarios/lessons"
    paths = sorted(next(folder for folder in folders if folder.is_dir()).glob("*.toml"))
    return {p.stem.partition("-")[2]: lesson for p in paths if (lesson := lesson_in(p))}


def builtin_lesson(name: str) -> Lesson:
    """One of those."""
    lessons = builtin_lessons()
    if name not in lessons:
        raise AoisimError(f"There is no lesson {shown(name)}. {suggestion(name, lessons)}")
    return lessons[name]
