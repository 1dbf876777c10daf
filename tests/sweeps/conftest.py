from concurrent.futures import Future

import pytest

from aoisim.workers.local import LocalPool


@pytest.fixture
def tasks(monkeypatch):
    """Sweeps work in this process, which spares starting others. Lists the tasks that they do."""
    done = []

    def submit(self, function, task):
        done.append(task)
        future = Future()
        future.set_result(function(task))
        return future

    monkeypatch.setattr(LocalPool, "submit", submit)
    return done
