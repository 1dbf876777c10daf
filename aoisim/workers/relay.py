"""What runs in a Dask worker: it hands each call on to a child process.

A call that crashes then leaves the worker and its other tasks alone, and each of the worker's
threads has an interpreter to itself.
"""

import threading
from collections.abc import Sequence

from aoisim.errors import AoisimError
from aoisim.threads import cores
from aoisim.workers.agreement import check_stamp
from aoisim.workers.processes import Processes, WorkerDied

# The children of a client that was killed end by themselves.
_IDLE_SECONDS = 60

_lock = threading.Lock()
_by_client: dict[str, Processes] = {}


def relay(stamp: Sequence[str], token: str, call: bytes) -> bytes | str | None:
    """A call's answer, or the reason why this worker refuses it, or None if it crashed.

    Each token has processes of its own, so no sweep meets the imports of an earlier one. This
    signature and these plain answers must stay, for other releases to be refused in words.
    """
    try:
        check_stamp(stamp)
    except AoisimError as error:
        return str(error)
    with _lock:
        for each in _by_client.values():
            each.drop_ended()
        processes = _by_client.setdefault(token, Processes(cores(), _IDLE_SECONDS))
    try:
        return processes.call(stamp, call)
    except WorkerDied:
        return None


def release(token: str) -> None:
    """End a token's processes."""
    with _lock:
        processes = _by_client.pop(token, None)
    if processes:
        processes.close()
