"""Long work reports here; whoever owns the screen decides what to show."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

from aoisim.progress import notebook

Report = Callable[[float, str], None]
"""Takes the share of the work that is done, and a short note."""

Display = Callable[[str], AbstractContextManager[Report]]

_display: ContextVar[Display | None] = ContextVar("display", default=None)


def task(title: str) -> AbstractContextManager[Report]:
    """Open a piece of long work."""
    display = _display.get() or (notebook.BOARD.task if notebook.in_kernel() else None)
    return display(title) if display else nullcontext(lambda share, note: None)


@contextmanager
def displayed_by(display: Display) -> Iterator[None]:
    """Send the tasks opened inside this block to a display."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)
