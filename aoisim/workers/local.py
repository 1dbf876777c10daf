"""Worker processes on this machine.

loky starts each process afresh and never imports the caller's script, so they work after threads
have run, from a notebook, and without an `if __name__ == "__main__"` guard. A death fails all the
calls of its executor, so each process has an executor to itself.
"""

import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from multiprocessing import Pipe, connection, current_process
from typing import Any

from loky import ProcessPoolExecutor
from loky.backend.context import LokyContext
from loky.backend.process import LokyProcess

from aoisim.errors import AoisimError
from aoisim.workers.versions import check_versions, own_versions

_FILES_PER_PROCESS = 10
_starting = threading.Lock()


class WorkerDied(AoisimError):
    """The process that made a call ended before it answered."""

    def __init__(self, message: str = "") -> None:
        super().__init__(
            message
            or "Its worker process died. It may have run out of memory, or a plug-in may have "
            "crashed. Use fewer workers on a machine, or check the plug-in."
        )


class _Process(LokyProcess):  # type: ignore[misc]
    """It shares a pipe with its parent, through which each learns of the other's death."""

    def start(self) -> None:
        parents_end, self._childs_end = Pipe()
        # A daemon, as a Pool's worker is, may have no children, lest they outlive it. Ours do not.
        with _starting:
            parent = current_process()
            was_daemon, parent.daemon, self.daemon = parent.daemon, False, False
            try:
                super().start()
            finally:
                parent.daemon = was_daemon
                self._childs_end.close()
        self._parents_end = parents_end

    @property
    def sentinel(self) -> Any:
        """A process that a plug-in has forked would hold loky's own open after a crash."""
        return self._parents_end

    def run(self) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
        if sys.platform != "win32":
            os.set_inheritable(self._childs_end.fileno(), False)
            os.register_at_fork(after_in_child=self._childs_end.close)
        threading.Thread(target=self._end_with_parent, daemon=True).start()
        super().run()

    def _end_with_parent(self) -> None:
        connection.wait([self._childs_end])
        os._exit(1)


class _Context(LokyContext):  # type: ignore[misc]
    Process = _Process


def _allow_open_files(count: int) -> None:
    """The usual limit of 1,024 is too low for a process on each core of a large machine."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(count, hard)), hard))


def _call(versions: Sequence[str], call: bytes) -> Any:
    check_versions(versions)
    function, arguments = pickle.loads(call)
    try:
        return function(*arguments)
    finally:
        # The parent kills this process once it has the last answer.
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()


class LocalPool:
    """Up to `jobs` processes, which start when first needed. Each may use `threads` cores."""

    def __init__(self, jobs: int, threads: int) -> None:
        self._jobs = jobs
        # loky would take a solver's tables for a leak, and restart the process with a warning.
        self._environment = {"AOISIM_THREADS": str(threads), "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
        self._calls: dict[Any, list[Future[Any]]] = {}
        self._last_call = time.monotonic()

    def capacity(self) -> int:
        """How many calls to have under way."""
        return self._jobs

    def idle_seconds(self) -> float:
        """The time since the last call began, or 0 while one is under way."""
        is_idle = all(future.done() for calls in self._calls.values() for future in calls)
        return time.monotonic() - self._last_call if is_idle else 0

    def _least_busy(self) -> Any:
        for calls in self._calls.values():
            calls[:] = [future for future in calls if not future.done()]
        if all(self._calls.values()) and len(self._calls) < self._jobs:
            _allow_open_files(256 + _FILES_PER_PROCESS * len(self._calls))
            self._calls[ProcessPoolExecutor(1, context=_Context(), env=self._environment)] = []
        return min(self._calls, key=lambda executor: len(self._calls[executor]))

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        """Start a call. `result` reads its outcome."""
        executor, call = self._least_busy(), pickle.dumps((function, arguments))
        try:
            future: Future[Any] = executor.submit(_call, own_versions(), call)
        except BrokenExecutor:
            del self._calls[executor]
            executor.shutdown()
            return self.submit(function, *arguments)
        self._calls[executor].append(future)
        self._last_call = time.monotonic()
        return future

    def result(self, future: "Future[Any]") -> Any:
        """What a call returned."""
        try:
            return future.result()
        except BrokenExecutor as error:
            raise WorkerDied from error

    def close(self) -> None:
        """End all processes, whatever they are doing."""
        while self._calls:
            self._calls.popitem()[0].shutdown(kill_workers=True)
