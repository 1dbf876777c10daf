"""Text, tables and progress bars for a terminal. Nothing that a user wrote is read as markup."""

import math
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

from aoisim import progress
from aoisim.views.fitting import Column, fitted
from aoisim.views.wrapping import wrapped

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def _plain(words: object) -> str:
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(words))


def say(words: object = "", style: str = "", *, stderr: bool = False, whole: bool = False) -> None:
    """Print some text, broken between words to fit the screen.

    A pipe gets whole lines, for scripts to search, unless COLUMNS gives it a width. Errors, and
    text that is to stay `whole`, are not broken in a pipe even then.
    """
    console, text = Console(stderr=stderr), _plain(words)
    if console.is_terminal or ("COLUMNS" in os.environ and not (stderr or whole)):
        text = wrapped(text, console.width)
    console.print(Text(text, style), soft_wrap=True)


def say_wrapped(words: object, style: str = "", indent: str = "") -> None:
    """Print a paragraph that is broken between words even in a pipe."""
    say(wrapped(_plain(words), screen_width(), indent), style)


def screen_width() -> int:
    """The terminal's columns, or COLUMNS, or else 80."""
    return Console().width


def warn(warnings: Iterable[str], *, stderr: bool = False) -> None:
    """Print warnings."""
    for warning in warnings:
        say(f"Warning: {warning}", "yellow", stderr=stderr)


def cell(value: Any) -> str:
    """A value to the digits that a table needs; nothing if it is missing."""
    if value is None or str(value) == "<NA>" or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:z.4g}" if abs(value) < 1e4 or abs(value) >= 1e9 else f"{value:.0f}"
    return str(value)


def percent(share: float | None) -> str:
    """A share in percent; nothing if it is missing."""
    return "" if share is None or math.isnan(share) else f"{share:z.1%}"


def show_table(rows: Sequence[Mapping[str, Any]], text_columns: Iterable[str] = ()) -> None:
    """Print rows under their keys, without the columns that are empty throughout.

    The first column and `text_columns` are aligned left, and may be broken over lines. Columns
    that still do not fit go on in another table, under the first column again, and under the
    second too if that is one of `text_columns`.
    """
    texts = set(text_columns)
    columns: list[Column] = []
    for title in rows[0] if rows else ():
        if any(cells := [_plain(cell(row[title])) for row in rows]):
            columns.append(Column(_plain(title), cells, is_text=not columns or title in texts))
    console = Console()
    rule = "-" if console.options.ascii_only else "─"
    for place, table in enumerate(fitted(columns, console.width)):
        head = Text("\n" * bool(place) + "\n".join(table.head), "bold")
        console.print(head, soft_wrap=True)
        console.out("\n".join([rule * table.width, *table.body]), highlight=False)


@contextmanager
def progress_on_stderr() -> Iterator[None]:
    """Bars for long work on a terminal. They leave nothing behind, and a pipe gets none."""
    console = Console(file=sys.stderr)
    words = (
        TextColumn("{task.description}", markup=False),
        TextColumn("{task.fields[note]}", markup=False),
    )
    bars = Progress(
        words[0], BarColumn(), words[1], TimeElapsedColumn(), console=console, transient=True
    )

    @contextmanager
    def display(title: str) -> Iterator[progress.Report]:
        title = _plain(title)
        bar = bars.add_task(title, total=None, note="")

        def report(share: float, note: str) -> None:
            bars.update(bar, total=1.0001, completed=share, note=note)

        outermost = len(bars.tasks) == 1 and console.is_terminal
        if outermost:
            bars.start()
        try:
            yield report
        finally:
            bars.remove_task(bar)
            if outermost:
                bars.stop()

    with progress.displayed_by(display):
        yield
