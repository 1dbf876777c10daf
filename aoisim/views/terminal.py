"""Text, tables and progress bars for a terminal. Nothing that a user wrote is read as markup."""

import math
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from aoisim import progress

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def _text(words: object, style: str = "") -> Text:
    return Text(_CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(words)), style)


def say(words: object = "", style: str = "", *, stderr: bool = False) -> None:
    """Print a line, unbroken."""
    Console(stderr=stderr).print(_text(words, style), soft_wrap=True)


def warn(warnings: Iterable[str], *, stderr: bool = False) -> None:
    """Print warnings."""
    for warning in warnings:
        say(f"Warning: {warning}", "yellow", stderr=stderr)


def cell(value: Any) -> str:
    """A value to the digits that a table needs; nothing if it is missing."""
    if value is None or str(value) == "<NA>" or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1e4 or abs(value) >= 1e9 else f"{value:.0f}"
    return str(value)


def figure(value: float) -> str:
    """A value to six digits, with no exponent where its digits are few enough to read."""
    return f"{value:.0f}" if 1e5 <= value < 1e12 else f"{value:.6g}"


def percent(share: float | None) -> str:
    """A share in percent; nothing if it is missing."""
    return "" if share is None or math.isnan(share) else f"{share:z.1%}"


def show_table(rows: Sequence[Mapping[str, Any]], text_columns: Iterable[str] = ()) -> None:
    """Print rows under their keys, without the columns that are empty throughout."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    titles = [title for title in (rows[0] if rows else ()) if any(cell(r[title]) for r in rows)]
    for place, title in enumerate(titles):
        left = place == 0 or title in text_columns
        table.add_column(_text(title), justify="left" if left else "right", no_wrap=True)
    for row in rows:
        table.add_row(*(_text(cell(row[title])) for title in titles))
    # A table wider than the terminal wraps there, which loses no digit.
    needed = Console(width=10_000).measure(table).maximum
    Console(width=max(needed, Console().width)).print(table)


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
        title = _text(title).plain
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
