"""What runs in a Dask worker: it hands each call on to a child process.

A call that crashes then leaves the worker and its other tasks alone, and each of the worker's
threads has an interpreter to itself.
"""

import threading
import time
from collections.abc import Sequence
from pickle import loads
from typing import Any

from aoisim.errors import AoisimError
from aoisim.threads import cores
from aoisim.workers.local import LocalPool, WorkerDied
from aoisim.workers.versions import check_versions

# A client that was killed never calls `release`.
_IDLE_SECONDS = 60
# Dask's threads decide how many processes there are.
_MOST_PROCESSES = 1024

_lock = threading.Lock()
_pools: dict[str, LocalPool] = {}


def relay(versions: Sequence[str], token: str, call: bytes) -> tuple[Any] | str | None:
    """A call's outcome in a tuple, or why this worker refuses it, or None if it crashed.

    Each token has processes of its own, so no sweep meets the imports of an earlier one. This
    signature and the refusal as text must stay, for other releases to be refused in words.
    """
    try:
        check_versions(versions)
    except AoisimError as error:
        return str(error)
    function, arguments = loads(call)
    with _lock:
        if token not in _pools:
            _pools[token] = LocalPool(_MOST_PROCESSES, cores())
            threading.Thread(target=_release_when_idle, args=[token], daemon=True).start()
        pool = _pools[token]
        future = pool.submit(function, *arguments)
    try:
        return (pool.result(future),)
    except WorkerDied:
        return None


def _release_when_idle(token: str) -> None:
    while token in _pools:
        time.sleep(_IDLE_SECONDS)
        with _lock:
            if token in _pools and _pools[token].idle_seconds() >= _IDLE_SECONDS:
                _pools.pop(token).close()


def release(token: str) -> None:
    """End a token's processes."""
    with _lock:
        if token in _pools:
            _pools.pop(token).close()
