import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress

import pandas as pd
import pytest
from helpers import cli, reference

import aoisim

PLUGIN = """
import os, time, aoisim
class Mine(aoisim.Policy):
    def __init__(self, scenario):
        if scenario.devices[0].packets == 9:
            os._exit(1)
    def reset(self, scenario, rng):
        time.sleep(0.1)
    def decide(self, observation):
        return {int(observation.age.argmax()): 1}
"""
SWEEP = """
policies = ["greedy"]
replications = 3
slots = 200
[scenario]
age_cap = 12
devices = [{ packets = 2, reliability = 0.8, count = 2 }]
[grid]
reliability = [0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
"""
BOTH = ["mine.py:Mine", "greedy"]


@pytest.fixture
def study(here):
    (here / "mine.py").write_text(PLUGIN)
    (here / "s.toml").write_text(SWEEP)
    return here


def wait_for_a_run(folder):
    for _ in range(3000):
        with suppress(sqlite3.Error), closing(sqlite3.connect(folder / "runs.sqlite")) as store:
            if store.execute("SELECT count(*) FROM runs WHERE record LIKE '%cost%'").fetchone()[0]:
                return
        time.sleep(0.05)
    raise AssertionError("no run was stored")


def start_sweep(*flags):
    command = [sys.executable, "-m", "aoisim", "sweep", "s.toml", "--out", "out"]
    return subprocess.Popen([*command, "-p", BOTH[0], "-p", BOTH[1], *flags])


def left(*flags):
    return cli("sweep", "s.toml", "--out", "out", "--dry-run", "--json", *flags)["to_run"]


def test_a_killed_sweep_resumes_and_edits_are_never_reused(study):
    process = start_sweep("--jobs", "2")
    wait_for_a_run(study / "out")
    process.kill()
    process.wait()
    assert 0 < left("-p", BOTH[0], "-p", BOTH[1]) < 36
    resumed = aoisim.sweep("s.toml", policies=BOTH, out="out", jobs=2)
    pd.testing.assert_frame_equal(
        resumed, aoisim.sweep("s.toml", policies=BOTH, jobs=1), check_exact=True
    )
    assert left("-p", BOTH[0]) == left() == 0
    (study / "mine.py").write_text(PLUGIN.replace(": 1}", ": 2}"))
    assert left("-p", BOTH[0]) == 18
    (study / "s.toml").write_text(SWEEP.replace("age_cap = 12", "age_cap = 13"))
    assert left() == 18


def test_dask_gives_the_same_table_though_a_worker_is_killed(study, tmp_path_factory):
    from distributed import Client

    elsewhere, dask = tmp_path_factory.mktemp("cluster"), [sys.executable, "-m", "dask"]
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", str(elsewhere / "scheduler.json")]
    roles = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "1", "--no-nanny"]] * 2]
    processes = [subprocess.Popen([*dask, *role, *common], cwd=elsewhere) for role in roles]
    try:
        with Client(scheduler_file=common[-1], timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            processes.append(sweep := start_sweep("--scheduler", client.scheduler.address))
            wait_for_a_run(study / "out")
            assert sweep.poll() is None
            processes[1].kill()
            assert sweep.wait(200) == 0
            by_client = aoisim.sweep("s.toml", policies=BOTH, scheduler=client)
    finally:
        for process in processes:
            process.kill()
            process.wait()
    local = aoisim.sweep("s.toml", policies=BOTH, jobs=2)
    pd.testing.assert_frame_equal(by_client, local, check_exact=True)
    pd.testing.assert_frame_equal(pd.read_parquet("out/results.parquet"), local, check_exact=True)


def test_a_failing_or_crashing_point_does_not_sink_the_rest(study):
    scenario = reference("two-equal")
    with pytest.warns(aoisim.AoisimWarning, match="3 of 6 runs failed"):
        table = aoisim.sweep(scenario, {"packets": [0, 3, 9]}, BOTH, slots=100, jobs=2)
    assert table["error"].notna().tolist() == [True, True, False, False, True, False]
    assert "died" in table["error"][4]
    assert table["cost"][3] == aoisim.simulate(scenario, "greedy", slots=100).cost
    assert table["lower_bound"][3] == aoisim.lower_bound(scenario).value


def test_a_full_disk_is_reported_and_loses_nothing(study, monkeypatch):
    connect = sqlite3.connect

    def cramped(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.execute("PRAGMA max_page_count = 5")
        return connection

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", cramped)
        assert "Finished runs are kept" in cli(
            "sweep", "s.toml", "--out", "out", "--jobs", 1, code=2
        )
    assert 0 < left() < 18


def test_a_policy_from_a_notebook_is_told_apart_by_what_it_uses():
    from aoisim.workers.pickling import fingerprint

    def defined(patience):
        cell = {"__name__": "__main__"}
        exec(f"PATIENCE = {patience}\nclass P:\n def decide(self, o): return PATIENCE", cell)
        return fingerprint(cell["P"]())

    assert defined(1) == defined(1) != defined(2)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"reliabilty": [1]}, "Did you mean"),
        ({"weight": range(10**4), "packets": range(1, 99)}, "points"),
    ],
)
def test_bad_grids_are_refused(grid, message):
    with pytest.raises(aoisim.AoisimError, match=message):
        aoisim.sweep(reference("two-equal"), grid)
