"""Kernels on all cores.

Plain threads around kernels that release the interpreter lock, unlike numba's own thread pools,
leave a process safe to fork and safe to call from several threads.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from aoisim.support.errors import AoisimError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def cores() -> int:
    """How many cores to use: AOISIM_THREADS, or all that this process may run on."""
    if setting := os.environ.get("AOISIM_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise AoisimError(f"AOISIM_THREADS is {setting!r}. Set it to 1 or more, or unset it.")
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_map(
    function: Callable[[Item], Outcome], items: Sequence[Item], threads: int | None = None
) -> Iterator[Outcome]:
    """Like `map`, in order, on several threads. Work not yet begun is dropped on an error."""
    threads = min(threads or cores(), len(items))
    if threads <= 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield from pool.map(function, items)
    finally:
        pool.shutdown(cancel_futures=True)
