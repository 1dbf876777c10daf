import unicodedata

import pytest
from helpers import cli, network, reference_path

import aoisim
from aoisim.io.file_names import paths_for


def names_for(*names, path="run.parquet"):
    return [each.name for each in paths_for(path, names)]


def test_names_that_do_not_clash_keep_their_files():
    assert names_for("greedy", "é", "lagrangian:tolerance=0.1", "con") == [
        "run-greedy.parquet",
        "run-_.parquet",
        "run-lagrangian_tolerance=0_1.parquet",
        "run-con.parquet",
    ]
    assert names_for("a+", "a*", "a_-2", path="r") == ["r-a_-3", "r-a_", "r-a_-2"]
    assert names_for("γ", "δ", path="r") == ["r-γ", "r-δ"]  # noqa: RUF001


@pytest.mark.parametrize(
    "names",
    [
        ["Mine", "mine", "MINE"],
        ["café", "cafe\u0301", "CAFÉ", "cafè"],
        ["x" * 300 + "a", "x" * 300 + "b", "x" * 243],
        ["政" * 200 + "策", "政" * 200 + "治"],
    ],
)
def test_no_disk_takes_two_files_for_one(names):
    files = names_for(*names)
    assert len({unicodedata.normalize("NFD", each).casefold() for each in files}) == len(names)
    assert max(len(each.encode()) for each in files) <= 255
    assert names_for(*names[::-1]) == files[::-1]


def test_each_policy_has_its_own_trace(here):
    policies = {"mine+": "round-robin", "mine*": "max-weight", "m" * 400: "round-robin"}
    scenario = network((1, 1), (1, 1))
    comparison = aoisim.compare(scenario, policies, slots=20, trace="run.parquet")
    assert {aoisim.load_trace(path).policy for path in here.iterdir()} == set(policies)
    assert all(result.trace.policy == name for name, result in comparison.results.items())


def test_a_page_saves_two_runs_of_one_policy(here):
    both = ["--policy", "round-robin"] * 2
    cli("view", reference_path("two-equal"), *both, "--slots", 5, "--trace", "t.parquet")
    assert len(list(here.glob("t-*.parquet"))) == 2
