import os
import signal
import time

import psutil
import pytest

from aoisim.workers.local import WorkerDied
from aoisim.workers.pools import open_pool

# The fork lives for as long as the file does, with all that it has inherited.
FORK_AND_CRASH = """
import os, time
if not os.fork():
    while os.path.exists(file):
        time.sleep(0.05)
os._exit(1)
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows has no fork")
def test_a_crash_fails_only_its_own_call_even_if_it_leaves_a_fork(tmp_path):
    (file := tmp_path / "fork").touch()
    with open_pool(2, None) as pool:
        other = pool.submit(time.sleep, 600)
        crash = pool.submit(exec, FORK_AND_CRASH, {"file": str(file)})
        try:
            crash.exception(timeout=120)
        finally:
            file.unlink()
        with pytest.raises(WorkerDied):
            pool.result(crash)
        assert pool.result(pool.submit(abs, -1)) == 1 and not other.done()


def test_ctrl_c_is_left_to_the_parent_which_ends_its_workers():
    with pytest.raises(KeyboardInterrupt), open_pool(1, None) as pool:
        assert pool.result(pool.submit(signal.getsignal, signal.SIGINT)) == signal.SIG_IGN
        worker = pool.result(pool.submit(os.getpid))
        pool.submit(time.sleep, 600)
        raise KeyboardInterrupt
    assert not psutil.pid_exists(worker)


def test_a_crash_that_is_read_from_its_future_is_explained_too():
    with pytest.raises(WorkerDied, match="out of memory"), open_pool(1, None) as pool:
        pool.submit(os._exit, 1).result()
