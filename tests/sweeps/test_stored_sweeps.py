"""The stores here were written by release 1.0.0, checked out with LF and with CRLF."""

import collections
import shutil
import sqlite3
import sys
from contextlib import closing

import pandas as pd
import pytest
from helpers import ROOT, cli

import aoisim
from aoisim.sweeps.revisions import REVISIONS

STORED = ROOT / "tests/stored"
PLUGINS = ["mine.py:Oldest", "mine.py:Scores"]
# 1.0.0 keyed a plug-in by its bytecode, and these stores were made with Python 3.11.
PLUGIN_STAYS = (0, [1] * 4) if sys.version_info[:2] == (3, 11) else (4, [0] * 4)


@pytest.fixture
def stores(here, tasks, monkeypatch):
    monkeypatch.setattr("aoisim.version.__version__", "9.9.9")
    shutil.copytree(STORED / "sweeps-1.0.0", here, dirs_exist_ok=True)
    yield here
    sys.modules.pop("mine_helper", None)


def records(folder):
    with closing(sqlite3.connect(f"{folder}/runs.sqlite")) as store:
        return set(store.execute("SELECT * FROM runs"))


def runs_made(tasks):
    made = {(str(t.scenario), t.settings["policy"], n) for t in tasks for n in t.replications}
    return collections.Counter(policy for _, policy, _ in made if policy)


def swept(file, out, tasks, policies=None):
    """For each policy, how many runs had to be made, and which rows are marked 1.0.0.

    Every row must have the figures of a sweep that has no store.
    """
    before, flags = records(out), [f"-p{policy}" for policy in policies or ()]
    left = cli("sweep", file, "--out", out, "--dry-run", "--json", *flags)["to_run"]
    assert records(out) == before
    tasks.clear()
    table = aoisim.sweep(file, policies=policies, out=out)
    made = runs_made(tasks)
    assert made.total() == left and before < records(out)
    assert set(table["aoisim_version"]) <= {"1.0.0", "9.9.9"}
    worded = ["warnings", "aoisim_version"]
    fresh = aoisim.sweep(file, policies=policies)
    pd.testing.assert_frame_equal(
        table.drop(columns=worded), fresh.drop(columns=worded), rtol=1e-12, atol=0
    )
    is_old = (table["aoisim_version"] == "1.0.0").astype(int).groupby(table["policy"])
    return {name: (made[name], rows.tolist()) for name, rows in is_old}


def test_under_a_cap_only_runs_whose_ties_may_fall_otherwise_are_made_again(stores, tasks):
    found = swept("capped.toml", "lf", tasks)
    assert found.pop("lagrangian") == (2, [1, 1, 1, 1])
    assert found.pop("optimal") == (4, [1, 1, 1, 0])
    assert list(found.values()) == [(0, [1] * 4)] * 6


def test_with_no_cap_a_run_stays_if_no_age_reached_the_one_that_was_chosen(stores, tasks):
    # At the second point, a device of weight 0 may be left to grow old.
    assert swept("uncapped.toml", "lf", tasks) == {
        "lagrangian": (2, [1, 0]),
        "greedy": (0, [1, 1]),
        "max-weight": (1, [1, 0]),
        "round-robin": (0, [1, 1]),
    }


def test_on_bursty_and_replayed_links_only_lagrangian_has_changed(stores, tasks):
    assert swept("links.toml", "lf", tasks) == {"lagrangian": (2, [0, 0]), "greedy": (0, [1, 1])}


def test_a_run_of_no_given_length_stays_if_it_was_long_enough(stores, tasks):
    assert swept("unnamed.toml", "lf", tasks) == {"round-robin": (1, [1, 0])}


def test_plug_ins_stay_until_they_are_edited(stores, tasks):
    shutil.copytree("lf", "again")
    assert list(swept("capped.toml", "lf", tasks, PLUGINS).values()) == [PLUGIN_STAYS] * 2
    (stores / "mine.py").write_text((stores / "mine.py").read_text().replace("0.5", "-9"))
    assert swept("capped.toml", "again", tasks, PLUGINS[1:]) == {"Scores": (4, [0] * 4)}


def test_a_store_from_a_checkout_with_crlf_stays(stores, tasks):
    found = swept("capped.toml", "crlf", tasks, ["greedy", PLUGINS[0]])
    assert found == {"greedy": (0, [1] * 4), "Oldest": PLUGIN_STAYS}


def test_after_a_revision_no_run_that_rests_on_it_is_taken_on_trust(stores, tasks, monkeypatch):
    monkeypatch.setitem(REVISIONS, "greedy", REVISIONS["greedy"] + 1)
    found = swept("capped.toml", "lf", tasks, ["greedy", "round-robin"])
    assert (found["greedy"][0], found["round-robin"][0]) == (4, 0)


def test_the_first_stored_sweep_is_reused_and_its_results_are_kept(stores, tasks):
    shutil.copytree(STORED / "sweep-1", "out")
    # Its link is bursty, and the bound now knows of that.
    with pytest.warns(aoisim.AoisimWarning, match=r"kept there as results-1\.parquet"):
        table = aoisim.sweep(STORED / "sweep-1.toml", out="out")
    assert not runs_made(tasks) and table["aoisim_version"].tolist() == ["1.0.0"] * 2
    for name in ("results.parquet", "results.csv"):
        kept = stores / "out" / name.replace(".", "-1.")
        assert kept.read_bytes() == (STORED / "sweep-1" / name).read_bytes()
    stored = pd.read_parquet("out/results-1.parquet").drop(columns=["lower_bound", "gap"])
    pd.testing.assert_frame_equal(table[stored.columns], stored, check_exact=True)
