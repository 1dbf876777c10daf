"""Progress in a Jupyter kernel: one output that is updated in place, and emptied at the end."""

import contextvars
import html
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_QUIET_SECONDS, _REFRESH_SECONDS = 1.0, 0.25


def in_kernel() -> bool:
    """Whether this runs in a notebook. IPython takes long to import, and a kernel has done so."""
    get_shell = getattr(sys.modules.get("IPython"), "get_ipython", None)
    return get_shell is not None and getattr(get_shell(), "kernel", None) is not None


@dataclass(eq=False)
class _Task:
    title: str
    share: float | None = None
    note: str = ""

    def report(self, share: float, note: str) -> None:
        self.share, self.note = share, note


def _output(tasks: list[_Task], seconds: float) -> dict[str, str]:
    """One line, so that the page does not jump as tasks come and go."""
    if not tasks:
        return {"text/plain": "", "text/html": ""}
    titles = ": ".join(dict.fromkeys((tasks[0].title, tasks[-1].title)))
    known = next((task for task in reversed(tasks) if task.share is not None), tasks[-1])
    text = ", ".join(filter(None, [titles, known.note, f"{seconds:.0f} s"]))
    value = "" if known.share is None else f' value="{known.share:.3f}"'
    line = f"<progress{value}></progress> {html.escape(text)}"
    return {
        "text/plain": text,
        "text/html": f'<div class="tex2jax_ignore mathjax_ignore">{line}</div>',
    }


class _Board:
    """The open tasks of all threads. A thread of its own draws them, since some never report."""

    def __init__(self) -> None:
        self._tasks: list[_Task] = []
        self._lock = threading.Lock()
        self._stop: Callable[[], None] = lambda: None

    @contextmanager
    def task(self, title: str) -> Iterator[Callable[[float, str], None]]:
        """Open a piece of long work."""
        task = _Task(title)
        try:
            with self._lock:
                self._tasks.append(task)
                if len(self._tasks) == 1:
                    self._start()
            yield task.report
        finally:
            with self._lock:
                self._tasks = [each for each in self._tasks if each is not task]
                if not self._tasks:
                    self._stop()

    def _start(self) -> None:
        done = threading.Event()
        # The kernel tells from the context which cell an output belongs to.
        run = contextvars.copy_context().run
        thread = threading.Thread(target=run, args=(self._draw, done), daemon=True)
        thread.start()

        def stop() -> None:
            done.set()
            thread.join()

        self._stop = stop

    def _draw(self, done: threading.Event) -> None:
        start = time.monotonic()
        if done.wait(_QUIET_SECONDS):
            return
        handle = sys.modules["IPython.display"].DisplayHandle()
        show = handle.display
        while not done.is_set():
            show(_output([*self._tasks], time.monotonic() - start), raw=True)
            show = handle.update
            done.wait(_REFRESH_SECONDS)
        handle.update(_output([], 0), raw=True)


BOARD = _Board()
