"""Child processes that make one call at a time, so that a crash costs only the call that made it.

loky starts each process afresh and never imports the caller's script, so they work after threads
have run, from a notebook, and without an `if __name__ == "__main__"` guard. Its executor is not
used, because one death there fails every call that is under way.
"""

import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing import Pipe, current_process
from typing import Any

import cloudpickle
from loky.backend import get_context

from aoisim.errors import AoisimError
from aoisim.workers.agreement import check_stamp

_POLL_SECONDS = 1.0
_starting = threading.Lock()


class WorkerDied(AoisimError):
    """The process that made a call ended before it answered."""

    def __init__(self, message: str = "") -> None:
        super().__init__(
            message
            or "Its worker process died. It may have run out of memory, or a plug-in may have "
            "crashed. Use fewer workers on a machine, or check the plug-in."
        )


def failure(error: BaseException) -> bytes:
    """The answer to a call that raised an error."""
    if not isinstance(error, AoisimError):
        error.add_note("In a worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
    return bytes(cloudpickle.dumps((False, error)))


def returned(answer: bytes) -> Any:
    """What a call returned. What it raised is raised again."""
    succeeded, outcome = pickle.loads(answer)
    if not succeeded:
        raise outcome
    return outcome


def _answer(stamp: Sequence[str], call: bytes) -> bytes:
    try:
        check_stamp(stamp)
        function, arguments = pickle.loads(call)
        return bytes(cloudpickle.dumps((True, function(*arguments))))
    except Exception as error:
        return failure(error)


def _serve(pipe: Any, idle_seconds: float | None) -> None:
    """Answer calls. Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    calls: queue.SimpleQueue[tuple[Sequence[str], bytes]] = queue.SimpleQueue()

    def listen() -> None:
        # Every system closes a dead process's pipes. getppid() stays the same on Windows.
        with suppress(EOFError, OSError):
            while True:
                calls.put(pipe.recv())
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(queue.Empty, OSError):
        while True:
            answer = _answer(*calls.get(timeout=idle_seconds))
            # The parent kills this process once it has the last answer.
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            pipe.send_bytes(answer)


@contextmanager
def _as_no_daemon() -> Iterator[None]:
    """A daemon, as a pool's worker is, may have no children, lest they outlive it. Ours do not."""
    with _starting:
        own = current_process()
        was_daemon, own.daemon = own.daemon, False
        try:
            yield
        finally:
            own.daemon = was_daemon


class _Child:
    def __init__(self, threads: int, idle_seconds: float | None) -> None:
        self.pipe, far_end = Pipe()
        with _as_no_daemon():
            self.process = get_context("loky").Process(
                target=_serve, args=(far_end, idle_seconds), env={"AOISIM_THREADS": str(threads)}
            )
            self.process.start()
        far_end.close()

    def call(self, stamp: Sequence[str], call: bytes) -> bytes:
        with suppress(EOFError, OSError):
            self.pipe.send((stamp, call))
            # Processes that a plug-in forked may hold the pipe open after a crash.
            while not self.pipe.poll(_POLL_SECONDS):
                if not self.process.is_alive():
                    raise WorkerDied
            return bytes(self.pipe.recv_bytes())
        raise WorkerDied

    def kill(self) -> None:
        if self.process.is_alive():
            with suppress(OSError):
                # On Windows, any signal but Ctrl-C and Ctrl-Break ends a process at once.
                os.kill(self.process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))

    def end(self) -> None:
        self.kill()
        self.process.join()
        self.pipe.close()


class Processes:
    """As many processes as there are calls at once. Each may use `threads` cores."""

    def __init__(self, threads: int, idle_seconds: float | None = None) -> None:
        self._threads, self._idle_seconds = threads, idle_seconds
        self._lock, self._closed = threading.Lock(), False
        self._idle: list[_Child] = []
        self._busy: set[_Child] = set()

    def call(self, stamp: Sequence[str], call: bytes) -> bytes:
        """Wait for the answer to a pickled function and its arguments. `returned` reads it."""
        child, answered = self._take(), False
        try:
            answer, answered = child.call(stamp, call), True
            return answer
        finally:
            with self._lock:
                self._busy.remove(child)
                if answered and not self._closed:
                    self._idle.append(child)
                else:
                    child.end()

    def _take(self) -> _Child:
        self.drop_ended()
        with self._lock:
            if self._closed:
                raise WorkerDied
            child = self._idle.pop() if self._idle else _Child(self._threads, self._idle_seconds)
            self._busy.add(child)
            return child

    def drop_ended(self) -> None:
        """Let go of the processes that ended while they had nothing to do."""
        with self._lock:
            for child in [each for each in self._idle if not each.process.is_alive()]:
                self._idle.remove(child)
                child.end()

    def close(self) -> None:
        """End all processes, whatever they are doing."""
        with self._lock:
            self._closed = True
            for child in self._busy:
                child.kill()
            while self._idle:
                self._idle.pop().end()
