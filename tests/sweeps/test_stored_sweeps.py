"""`load_sweep`, and the folders that earlier releases wrote."""

import shutil
import sqlite3
from contextlib import closing

import pandas as pd
import pytest
from helpers import ROOT, may_warn, network

import aoisim

STORED = ROOT / "tests/stored"
RUN = ["channels", "policy", "replication"]


def records(folder):
    with closing(sqlite3.connect(f"{folder}/runs.sqlite")) as store:
        return set(store.execute("SELECT * FROM runs"))


def assert_holds(loaded, table):
    loaded, table = (each.sort_values(RUN, ignore_index=True) for each in (loaded, table))
    pd.testing.assert_frame_equal(loaded[table.columns], table, check_exact=True)


def test_a_sweep_loads_as_its_table_even_without_the_tables(here, tasks):
    scenario = network((1, 0.8), (2, 0.9), age_cap=7, slot_seconds=0.5)
    table = aoisim.sweep(
        scenario, {"channels": [1, 2]}, ["greedy", "randomized"], slots=2000, out="out"
    )
    (here / "out/results.parquet").unlink()
    pd.testing.assert_frame_equal(aoisim.load_sweep("out"), table)


@may_warn("They are kept there")
def test_sweeps_over_different_keys_load_together(here, tasks):
    scenario = network((1, 0.8), (2, 0.9), age_cap=7)
    for grid in ({"channels": [2]}, {"packets": [3], "age_cost": ["power 2"]}):
        aoisim.sweep(scenario, grid, ["greedy"], slots=100, out="out")
    loaded = aoisim.load_sweep("out")[["channels", "packets", "age_cost"]]
    assert loaded.astype(object).fillna("").to_numpy().tolist() == [[2, "", ""], ["", 3, "power 2"]]


def test_a_folder_with_no_store_is_refused_and_left_alone(here):
    with pytest.raises(aoisim.AoisimError, match=r"holds no runs\.sqlite"):
        aoisim.load_sweep(here)
    assert not (here / "runs.sqlite").exists()


@pytest.mark.parametrize("name", ["sweep-1", "sweep-1.1.0"])
def test_old_runs_take_their_points_and_policies_from_the_tables(here, name):
    shutil.copytree(STORED / name, "out")
    assert_holds(aoisim.load_sweep("out"), pd.read_parquet("out/results.parquet"))


def test_a_run_that_one_release_took_over_from_another_counts_once(here):
    shutil.copytree(STORED / "sweep-1.1.0", "out")
    releases = aoisim.load_sweep("out")["aoisim_version"]
    assert releases.value_counts().to_dict() == {"1.0.0": 2, "1.1.0": 6}


@pytest.mark.parametrize("name", ["lf", "crlf"])
def test_old_runs_that_no_table_has_keep_their_figures(here, name):
    shutil.copytree(STORED / "sweeps-1.0.0" / name, "out")
    with closing(sqlite3.connect("out/runs.sqlite")) as store:
        costs = store.execute("SELECT record ->> 'cost' AS cost FROM runs WHERE cost").fetchall()
    loaded = aoisim.load_sweep("out")
    assert sorted(loaded["cost"]) == pytest.approx(sorted(cost for (cost,) in costs), rel=1e-15)
    assert loaded["policy"].isna().all() and set(loaded["aoisim_version"]) == {"1.0.0"}


@pytest.mark.parametrize("name", ["sweep-1", "sweep-1.1.0"])
def test_a_resumed_old_sweep_runs_again_and_keeps_what_it_had(here, tasks, monkeypatch, name):
    monkeypatch.setattr("aoisim.version.__version__", "9.9.9")
    shutil.copytree(STORED / name, "out")
    before, old = records("out"), aoisim.load_sweep("out")
    with pytest.warns(aoisim.AoisimWarning, match=r"kept there as results-\d\.parquet"):
        table = aoisim.sweep(STORED / "sweep-1.toml", out="out")
    assert table["aoisim_version"].tolist() == ["9.9.9"] * 2 and before < records("out")
    kept = {path.read_bytes() for path in (here / "out").glob("results-*")}
    assert kept == {path.read_bytes() for path in (STORED / name).glob("results*")}
    loaded = aoisim.load_sweep("out")
    assert_holds(loaded[loaded["aoisim_version"] == "9.9.9"], table)
    assert_holds(loaded[loaded["aoisim_version"] != "9.9.9"], old)
