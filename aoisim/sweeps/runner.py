"""Handing a sweep's missing runs to workers, and storing them as they end."""

import collections
import hashlib
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import NamedTuple

from aoisim import jit, progress
from aoisim.model.stored import store_scenario
from aoisim.sweeps.plan import Contender, Plan, point_key
from aoisim.sweeps.store import Store
from aoisim.sweeps.tasks import SLICE_SECONDS, Done, Task, failed, perform
from aoisim.workers.pools import LocalPool, Pool

_CRASHED = "Its worker process died. It may have run out of memory."


def key_of(point: str, contender: Contender | None) -> str:
    """The key of a point's bound, or of a policy there. A record's key adds "/replication"."""
    policy = contender.fingerprint if contender else "bound"
    return hashlib.sha256(f"{point} {policy}".encode()).hexdigest()[:40]


class Job(NamedTuple):
    """A task and where its records go. A suspect was under way when a worker died."""

    key: str
    task: Task
    suspect: bool = False


def missing_jobs(plan: Plan, store: Store) -> Iterator[Job]:
    """A job for each bound and each policy that the store does not hold in full."""
    seen = set()
    for scenario in (point.scenario for point in plan.points if point.scenario):
        point, stored = point_key(scenario), store_scenario(scenario)
        for contender in (*plan.contenders, None):
            key = key_of(point, contender)
            wanted = range(plan.replications if contender else 1)
            missing = [number for number in wanted if store.get(f"{key}/{number}") is None]
            if missing and key not in seen:
                seen.add(key)
                settings = {
                    **scenario.run.to_fields(),
                    "policy": contender.name if contender else "",
                }
                policy = contender.packed if contender else None
                yield Job(key, Task(jit.source_digest(), stored, settings, policy, False, missing))


def runs_in(jobs: list[Job]) -> int:
    """How many runs some jobs hold."""
    return sum(len(job.task.replications) for job in jobs if job.task.policy)


class Runner:
    """`errors` holds the reason for each record that could not be made. None is stored."""

    def __init__(self, jobs: list[Job], store: Store, pool: Pool) -> None:
        self.errors: dict[str, str] = {}
        self._store, self._pool = store, pool
        self._queue = collections.deque(jobs)
        self._running: dict[Future[Done], Job] = {}
        self._total = self._left = runs_in(jobs)

    def run(self) -> None:
        """Work until every job has ended."""
        with progress.task("Sweeping") as report:
            while self._queue or self._running:
                ended = self._total - self._left
                report(ended / max(self._total, 1), f"{ended:,} of {self._total:,} runs")
                try:
                    self._fill()
                    for future in wait(self._running, 1.0, FIRST_COMPLETED).done:
                        self._collect(future)
                except BrokenExecutor:
                    self._recover()

    def _fill(self) -> None:
        while len(self._running) < self._pool.capacity() and self._queue:
            # A suspect runs alone, so that a second death names the job that causes it.
            if self._running and any(j.suspect for j in (self._queue[0], *self._running.values())):
                return
            self._running[self._pool.submit(perform, self._queue[0].task)] = self._queue[0]
            self._queue.popleft()

    def _collect(self, future: "Future[Done]") -> None:
        try:
            done = future.result()
        except Exception as error:
            if isinstance(error, BrokenExecutor) and isinstance(self._pool, LocalPool):
                raise
            self._pool.capacity()  # raises if the whole cluster is gone
            done = failed(self._running[future].task, f"{type(error).__name__}: {error}")
        self._end(self._running.pop(future), done)

    def _recover(self) -> None:
        self._pool.reset()
        lost, self._running = list(self._running.values()), {}
        for job in lost:
            if job.suspect:
                self._end(job, failed(job.task, _CRASHED))
            else:
                self._queue.appendleft(job._replace(suspect=True))

    def _end(self, job: Job, done: Done) -> None:
        self._store.put({f"{job.key}/{number}": row for number, row in done.records.items()})
        self.errors |= {f"{job.key}/{number}": reason for number, reason in done.errors.items()}
        task, ended = job.task, done.records.keys() | done.errors.keys()
        left = [number for number in task.replications if number not in ended]
        self._left -= len(ended) * bool(task.policy)
        if done.policy:
            task = task._replace(policy=done.policy, solved=True)
        size = max(1, int(SLICE_SECONDS / max(done.seconds_each, 1e-6)))
        for start in reversed(range(0, len(left), size)):
            part = task._replace(replications=left[start : start + size])
            self._queue.appendleft(Job(job.key, part))
