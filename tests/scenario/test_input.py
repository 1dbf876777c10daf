import math

import pandas as pd
import pytest
from helpers import cli, may_warn, network

import aoisim

FLEET = "name,packets,reliability\ncafé,2,0.8\nb,1,0.55\n"
SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
}
TABLES = {
    **SAVED,
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "headers": lambda t: (
        t[: t.index("\n")].upper().replace(",", " , ") + t[t.index("\n") :]
    ).encode(),
    "title and empty rows": lambda text: ("My table\n\n" + text.replace("\n", "\n,,\n")).encode(),
    "notes": lambda text: text.replace("\n", ",Remarks\n").encode(),
    "words": lambda text: text.replace("0.8", "80%").replace(",1,", ",TRUE,").encode(),
}


@may_warn("encoding")
@pytest.mark.parametrize("way", TABLES)
def test_tables_as_people_save_them(here, way):
    (here / "f.csv").write_bytes(TABLES[way](FLEET))
    (here / "l.csv").write_bytes(TABLES[way]("slot,é,b\n0,1,0\n1,0,0\n2,1,1\n"))
    clean = network((2, 0.8, {"name": "café"}), (1, 0.55, {"name": "b"}))
    assert aoisim.Scenario(devices="f.csv").devices == clean.devices
    assert aoisim.Device(packets=1, link={"trace": "l.csv", "column": "é"}).link.receptions == "101"


@may_warn("encoding")
@pytest.mark.parametrize("way", SAVED)
def test_scenarios_as_people_save_them(here, way):
    (here / "s.toml").write_bytes(
        SAVED[way]('[[Devices]]\nName = "é"\npackets = 2\nreliability = 80%\n')
    )
    assert aoisim.Scenario.load("s.toml").devices == network((2, 0.8, {"name": "é"})).devices


def test_a_dataframe_goes_both_ways():
    scenario = aoisim.Scenario(
        devices=pd.DataFrame({"packets": [1, 2], "reliability": 0.5, "arrival_rate": [0.3, None]})
    )
    assert [device.source for device in scenario.devices] == ["arrivals", "at will"]
    assert aoisim.Scenario(devices=scenario.to_frame()).fleet.problem == scenario.fleet.problem


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("c,1,80", "80%"),
        ("c,1,NaN", "not a number"),
        ("c,2.5,1", "whole"),
        ("b,1,1", "duplicate"),
        ("c,1", "reliability is missing"),
    ],
)
def test_a_bad_row_is_named(here, row, cause):
    (here / "f.csv").write_text(FLEET + row, "utf-8")
    with pytest.raises(aoisim.AoisimError, match=rf"f\.csv, line 4.*{cause}"):
        aoisim.Scenario(devices="f.csv")


@pytest.mark.parametrize("text", ["a,b\n1,1\n,0\n1,1\n", "a\n1\n\n0\n", "slot,a\n0,1\n2,1\n"])
def test_a_gap_in_a_link_is_named(here, text):
    (here / "l.csv").write_text(text)
    with pytest.raises(aoisim.AoisimError, match=r"l\.csv, line 3.*gap"):
        aoisim.Device(packets=1, link={"trace": "l.csv", "column": "a"})


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("wieght = 2", "Did you mean 'weight'"),
        ("weight = nan", "weight = nan"),
        ("arrival_rate = 0.5\ngeneration_slots = 2", "Keep one"),
        ("age_cap = 900\nage_cost = { exponential = 1 }", "overflows"),
        ("count = 10000000000", "1,000,000"),
        ('age_cap = 100000\n[run]\npolicy = "greedy"', "limit"),
        ("weight = " + "[" * 5000, "nests"),
        ("#" * 3_000_000, "bytes"),
        ('[run]\npolicy = "a=b.py:C"', "runs no code"),
        ('[run]\npolicy = "gredy"', "Did you mean 'greedy'"),
    ],
    ids=range(10),
)
def test_bad_scenarios_exit_2_with_the_remedy(here, more, message):
    (here / "s.toml").write_text(f"[[devices]]\npackets = 2\nreliability = 0.8\n{more}\n")
    assert message in cli("run", "s.toml", code=2)


def test_costs():
    def cost(age_cost):
        return aoisim.solve(
            network((1, 0.5, {"age_cost": age_cost}), age_cap=120), "randomized"
        ).cost

    assert cost({"power": 2}) == cost(lambda age: age * age) == pytest.approx(6)
    assert cost({"deadline": 3}) == pytest.approx(0.5**3)
    assert cost({"exponential": 0.1}) == pytest.approx(1 / (2 * math.exp(-0.1) - 1) - 1)
    with pytest.raises(aoisim.AoisimError, match="non-decreasing"):
        cost(lambda age: 1 / age)


def test_scenarios_are_immutable():
    with pytest.raises(ValueError, match="frozen"):
        network((1, 1)).channels = 2


@pytest.mark.parametrize(
    ("names", "clash"),
    [
        ([("a", 3), ("a-2", 1)], "a-2"),
        ([("a", 3), ("a", 2)], "a-0"),
        ([("device-1", 1), (None, 1)], "device-1"),
        ([("a", 1), ("a", 1)], "a"),
        ([("a", 3), ("a-3", 1), ("a-02", 1), ("a", 1), ("a-1", 2), (None, 2)], None),
    ],
)
def test_names_that_counting_makes_may_not_clash(names, clash):
    devices = [(1, 1, {"name": name, "count": count}) for name, count in names]
    if clash is None:
        assert len(set(network(*devices).names)) == sum(count for _, count in names)
    else:
        with pytest.raises(aoisim.AoisimError, match=f"duplicate name '{clash}'"):
            network(*devices)
