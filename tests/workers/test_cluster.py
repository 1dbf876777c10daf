import operator
import os
import pickle
import threading
from contextlib import suppress

import psutil
import pytest
from distributed import Client, LocalCluster
from helpers import reference

import aoisim
from aoisim.workers import cluster, relay, versions
from aoisim.workers.pickling import Call
from aoisim.workers.pools import open_pool

LOCAL = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "protocol": "tcp://",
    "processes": False,
}


@pytest.fixture
def client(monkeypatch):
    monkeypatch.setattr(cluster, "_COUNT_SECONDS", 0)
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, **LOCAL) as own,
        Client(own, timeout=1) as client,
    ):
        yield client


def with_a_worker(client):
    client.cluster.scale(1)
    client.wait_for_workers(1)
    return client


def sweep(scheduler, **more):
    return aoisim.sweep(reference("two-equal"), {}, "greedy", slots=50, scheduler=scheduler, **more)


@pytest.mark.parametrize(
    ("place", "other", "message"),
    [
        (0, "3.99", r"has Python 3\.\d+, but the work comes from Python 3\.99"),
        (1, "0.1.0", r"another version of aoisim \(.*, not 0\.1\.0\)"),
        (2, "edited", "another version of aoisim"),
    ],
)
def test_a_worker_refuses_other_versions_before_it_unpickles(
    client, monkeypatch, place, other, message
):
    sent = list(versions.own_versions())
    sent[place] = other
    monkeypatch.setattr(cluster, "own_versions", lambda: tuple(sent))
    with open_pool(None, with_a_worker(client)) as pool:
        future = pool.submit(len, Call(operator.truediv, (1, 0)))
        with pytest.raises(aoisim.AoisimError, match=message):
            pool.result(future)


def test_a_worker_that_lacks_this_aoisim_says_so_and_lives(client, monkeypatch):
    dumps = pickle.dumps

    def renamed(thing, *more, **options):
        return dumps(thing, *more, **options).replace(b"workers.relay", b"workers.later")

    monkeypatch.setattr(cluster.pickle, "dumps", renamed)
    with pytest.warns(aoisim.AoisimWarning, match="another version of aoisim, or none"):
        sweep(with_a_worker(client))
    assert client.submit(operator.add, 1, 2).result() == 3


def test_the_processes_of_a_client_that_never_returns_end(monkeypatch):
    monkeypatch.setattr(relay, "_IDLE_SECONDS", 0.05)
    [worker] = relay.relay(versions.own_versions(), "killed", pickle.dumps((os.getpid, ())))
    with suppress(psutil.NoSuchProcess):
        psutil.wait_procs([psutil.Process(worker)], timeout=60)
    assert not psutil.pid_exists(worker)


def test_with_every_worker_gone_the_sweep_says_so_and_stops(client, monkeypatch, caplog):
    monkeypatch.setattr(cluster, "_WAIT_SECONDS", 0.2)
    with open_pool(None, with_a_worker(client)) as pool:
        pool.capacity()
        client.cluster.scale(0)
        with pytest.raises(aoisim.AoisimError, match=r"no workers for 0\.2 seconds"):
            for _ in range(100_000):
                pool.capacity()
    assert caplog.text.count("has no workers. The sweep waits 0.2 seconds") == 1


def test_a_sweep_waits_aloud_for_its_first_worker(client, monkeypatch, caplog):
    monkeypatch.setattr(cluster, "_WAIT_SECONDS", 0)
    with open_pool(None, client) as pool:
        assert pool.capacity() == pool.capacity() > 0
    assert "waits until one joins" in caplog.text
    monkeypatch.setenv("AOISIM_WORKER_WAIT", "0")
    with pytest.raises(aoisim.AoisimError, match="no workers for 0 seconds"):
        sweep(client)
    monkeypatch.setenv("AOISIM_WORKER_WAIT", "soon")
    with pytest.raises(aoisim.AoisimError, match="AOISIM_WORKER_WAIT = 'soon': is not a number"):
        sweep(client)


def test_a_lost_scheduler_is_one_clear_error(client, monkeypatch, caplog):
    submit, address = cluster.DaskPool.submit, client.scheduler.address
    closing = threading.Thread(target=client.cluster.close)

    def last(self, *arguments):
        future = submit(self, *arguments)
        if not closing.ident:
            closing.start()
        return future

    monkeypatch.setattr(cluster.DaskPool, "submit", last)
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)
    with pytest.raises(aoisim.AoisimError, match="scheduler is gone"):
        sweep(address)
    closing.join()
    assert not [each for each in caplog.records if each.exc_info]
