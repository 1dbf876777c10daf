"""Pools of workers: fresh local processes, or a Dask cluster.

loky starts each process afresh and never imports the caller's script, so a pool works after
threads have run, from a notebook, and without an `if __name__ == "__main__"` guard.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from loky import ProcessPoolExecutor

from aoisim.errors import AoisimError, import_extra, shown
from aoisim.threads import cores


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class LocalPool:
    """Processes that start when first needed."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._executor: Any = None

    def capacity(self) -> int:
        """How many tasks to have under way."""
        return self._jobs

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        """Start a task."""
        if self._executor is None:
            self._executor = ProcessPoolExecutor(
                self._jobs,
                initializer=_serve,
                initargs=(os.getpid(),),
                env={"AOISIM_THREADS": str(max(1, cores() // self._jobs))},
            )
        future: Future[Any] = self._executor.submit(function, *arguments)
        return future

    def reset(self) -> None:
        """Stop all processes. The next task starts new ones."""
        if self._executor is not None:
            self._executor.shutdown(kill_workers=True)
            self._executor = None


class DaskPool:
    """A cluster's workers. Dask itself runs a lost worker's tasks again."""

    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._counted, self._threads = 0.0, 0

    def capacity(self) -> int:
        """How many tasks to have under way. Workers may come and go."""
        if self._client.status != "running":
            raise AoisimError("The Dask scheduler is gone. Start it, and run the sweep again.")
        if time.monotonic() - self._counted > 5:
            self._counted, self._threads = time.monotonic(), sum(self._client.nthreads().values())
        return max(4, 2 * self._threads)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        """Start a task."""
        future: Future[Any] = self._executor.submit(function, *arguments)
        return future

    def reset(self) -> None:
        """Cancel what is under way."""
        self._executor.shutdown(wait=False)


Pool = LocalPool | DaskPool


@contextmanager
def open_pool(jobs: int | None, scheduler: Any) -> Iterator[Pool]:
    """Local processes, or the cluster at an address or behind a client."""
    client = None
    if isinstance(scheduler, str):
        distributed = import_extra("distributed", "dask")
        try:
            client = distributed.Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise AoisimError(
                f"No Dask scheduler answers at {shown(scheduler)}. Start one with "
                "`dask scheduler`, and give the address that it prints."
            ) from error
    elif scheduler is not None and not hasattr(scheduler, "get_executor"):
        raise AoisimError(f"scheduler = {shown(scheduler)}: give an address or a Dask Client.")
    pool = LocalPool(jobs or cores()) if scheduler is None else DaskPool(client or scheduler)
    try:
        yield pool
    finally:
        pool.reset()
        if client is not None:
            client.close()
