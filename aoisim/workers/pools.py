"""Pools of workers: fresh local processes, or a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pickle import dumps
from typing import Any

from aoisim.errors import AoisimError, shown
from aoisim.threads import cores
from aoisim.workers.agreement import own_stamp
from aoisim.workers.cluster import DaskPool, connected, without_tracebacks
from aoisim.workers.processes import Processes, returned


class LocalPool:
    """Processes that start when first needed. A thread waits on each."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._processes = Processes(max(1, cores() // jobs))
        self._waiters = ThreadPoolExecutor(jobs)

    def capacity(self) -> int:
        """How many calls to have under way."""
        return self._jobs

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        """Start a call."""
        stamp, call = own_stamp(), dumps((function, arguments))
        return self._waiters.submit(lambda: returned(self._processes.call(stamp, call)))

    def result(self, future: "Future[Any]") -> Any:
        """What a call that has ended returned."""
        return future.result()

    def close(self) -> None:
        """Stop all processes."""
        self._processes.close()
        self._waiters.shutdown(cancel_futures=True)


Pool = LocalPool | DaskPool


@contextmanager
def open_pool(jobs: int | None, scheduler: Any) -> Iterator[Pool]:
    """Local processes, or the cluster at an address or behind a client."""
    with ExitStack() as stack:
        if scheduler is not None:
            stack.enter_context(without_tracebacks())
        if isinstance(scheduler, str):
            scheduler = stack.enter_context(connected(scheduler))
        elif scheduler is not None and not hasattr(scheduler, "get_executor"):
            raise AoisimError(f"scheduler = {shown(scheduler)}: give an address or a Dask Client.")
        pool = LocalPool(jobs or cores()) if scheduler is None else DaskPool(scheduler)
        yield stack.enter_context(closing(pool))
