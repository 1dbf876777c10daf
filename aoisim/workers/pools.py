"""Pools of workers: fresh local processes, or a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from aoisim.errors import AoisimError, shown
from aoisim.threads import cores
from aoisim.workers.cluster import DaskPool, connected, without_tracebacks
from aoisim.workers.local import LocalPool, WorkerDied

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
        jobs = jobs or cores()
        threads = max(1, cores() // jobs)
        pool = LocalPool(jobs, threads) if scheduler is None else DaskPool(scheduler)
        try:
            yield stack.enter_context(closing(pool))
        except BrokenExecutor as error:
            raise WorkerDied from error
