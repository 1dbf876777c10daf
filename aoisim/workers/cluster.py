"""A Dask cluster as a pool: its workers come and go, and so may its scheduler."""

import logging
import math
import os
import pickle
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from typing import Any

from aoisim.errors import AoisimError, import_extra, shown
from aoisim.io.values import between, checked
from aoisim.workers.local import WorkerDied
from aoisim.workers.pickling import Call
from aoisim.workers.relay import relay, release
from aoisim.workers.versions import own_versions

_CONNECT_SECONDS = 10
_ANSWER_SECONDS = 60
_COUNT_SECONDS = 2
_WAIT_VARIABLE, _WAIT_SECONDS = "AOISIM_WORKER_WAIT", 60
_RESUME = "Runs in the output folder are kept, and the same sweep resumes."

_log = logging.getLogger("aoisim")


class ClusterLost(AoisimError):
    """No more work can be done on the cluster."""


class DaskPool:
    """A cluster's workers. Dask itself runs a lost worker's tasks again."""

    def __init__(self, client: Any) -> None:
        self._client, self._token = client, uuid.uuid4().hex
        self._executor = client.get_executor(pure=False)
        self._counted, self._threads = -math.inf, 0
        self._had_workers = self._has_work = False
        self._empty_since: float | None = None
        setting = os.environ.get(_WAIT_VARIABLE)
        self._wait = checked(_WAIT_VARIABLE, setting, between(0, 1e9)) if setting else None

    def _lost(self) -> ClusterLost:
        # A scheduler that hangs would not answer a cancellation either.
        self._has_work = False
        return ClusterLost(
            "The Dask scheduler is gone, or has dropped the sweep's runs. Start it and its "
            f"workers again. {_RESUME}"
        )

    def capacity(self) -> int:
        """How many calls to have under way. Raises if the cluster is gone."""
        if self._client.status != "running":
            raise self._lost()
        if time.monotonic() - self._counted > _COUNT_SECONDS:
            try:
                threads = self._client.nthreads(callback_timeout=_ANSWER_SECONDS)
            except Exception as error:  # which one depends on how far the client has closed
                raise self._lost() from error
            self._counted, self._threads = time.monotonic(), sum(threads.values())
            self._watch_workers()
        return max(4, 2 * self._threads)

    def _watch_workers(self) -> None:
        if self._threads:
            self._had_workers, self._empty_since = True, None
            return
        # The first workers of a batch queue, and any of an adaptive cluster, may take hours.
        expects_more = not self._had_workers or getattr(self._client.cluster, "_adaptive", None)
        usual = math.inf if expects_more else _WAIT_SECONDS
        wait = usual if self._wait is None else self._wait
        remedy = f"Start one with `dask worker {self._client.scheduler.address}`."
        if self._empty_since is None:
            self._empty_since = self._counted
            limit = "until one joins" if math.isinf(wait) else f"{wait:g} seconds for one"
            _log.warning("The Dask cluster has no workers. The sweep waits %s. %s", limit, remedy)
        if self._counted - self._empty_since >= wait:
            raise ClusterLost(
                f"The Dask cluster has had no workers for {wait:g} seconds. {remedy} To wait "
                f"longer, set {_WAIT_VARIABLE} to a number of seconds. {_RESUME}"
            )

    def submit(self, function: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        """Start a call. `result` reads its outcome."""
        # Dask sees only bytes, so a worker with no such aoisim fails the task and not itself.
        call = Call(relay, (own_versions(), self._token, pickle.dumps((function, arguments))))
        key, self._has_work = f"aoisim-{uuid.uuid4().hex}", True
        try:
            future: Future[Any] = self._executor.submit(pickle.loads, pickle.dumps(call), key=key)
        except Exception as error:
            raise self._lost() from error
        return future

    def result(self, future: "Future[Any]") -> Any:
        """What a call that has ended returned."""
        try:
            answer = future.result()
        except CancelledError as error:
            raise self._lost() from error
        except (ImportError, AttributeError) as error:
            raise AoisimError(
                f"A worker has another version of aoisim, or none ({error}). Install the same "
                "one everywhere, and start the workers again."
            ) from error
        except import_extra("distributed", "dask").KilledWorker as error:
            raise WorkerDied from error
        if isinstance(answer, str):
            raise AoisimError(answer)
        if answer is None:
            raise WorkerDied
        return answer[0]

    def close(self) -> None:
        """Cancel what is under way, if the cluster is still there to hear it."""
        if self._has_work and self._client.status == "running":
            with suppress(Exception):
                self._executor.shutdown(wait=False)
                ending = pickle.dumps(Call(release, (self._token,)))
                self._client.run(
                    pickle.loads, ending, on_error="ignore", callback_timeout=_CONNECT_SECONDS
                )


@contextmanager
def without_tracebacks() -> Iterator[None]:
    """Drop those that a client logs on losing its scheduler. `ClusterLost` says it in words."""

    def is_plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logs = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched")]
    for log in logs:
        log.addFilter(is_plain)
    try:
        yield
    finally:
        for log in logs:
            log.removeFilter(is_plain)


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at an address."""
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AoisimError(
            f"No Dask scheduler answers at {shown(address)}. Start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from error
    try:
        yield client
    finally:
        with suppress(Exception):
            client.close()
