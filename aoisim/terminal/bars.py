"""Progress bars on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from aoisim import progress
from aoisim.terminal.text import printable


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
        title = printable(title)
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
