"""What `aoisim links` prints, draws and writes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, cli, may_warn
from log_samples import (
    bursty,
    interleaved,
    marks_of,
    outages,
    read,
    records,
    replayed_age,
    written,
)
from matplotlib import pyplot

import aoisim

pytestmark = pytest.mark.usefixtures("here")

LINKS = {"70b3d57ed0001234": bursty(1, 3000, 60), "door": bursty(2, 500, 9)}
NAMES = [
    "=1+1",
    "[red]x",
    "$a_$",
    'a "b" \\',
    "a;b;c|d",
    "seq",
    "lost",
    "time",
    "Door",
    "door",
    "7",
]


@pytest.fixture
def log():
    return read(written("csv", interleaved(LINKS)))


def replayed(scenario):
    return {device.name: device.link.receptions for device in scenario.devices}


def test_figures_are_the_direct_counts(log):
    figures = cli("links", "log.txt", "--json")
    assert figures["format_version"] == 1 and figures["links"] == log.to_dict()["links"]
    for link, (name, marks) in zip(figures["links"], LINKS.items(), strict=True):
        lengths = outages(marks)
        counts = {"name": name, "packets": len(marks), "received": marks.count("1")}
        assert link.items() >= {**counts, "longest_burst": max(lengths)}.items()
        assert link["reliability"] == pytest.approx(marks.count("1") / len(marks))
        assert link["mean_burst"] == pytest.approx(sum(lengths) / len(lengths))
        assert link["replay_age"] == pytest.approx(replayed_age(marks))
        assert link["model_age"] == pytest.approx(link["replay_age"], rel=0.15)
    assert log.summary()["outages"].tolist() == [len(outages(m)) for m in LINKS.values()]


@may_warn("short log")
def test_the_report_fits_80_columns_and_keeps_an_eui_whole(log):
    text = cli("links", "log.txt")
    assert "70b3d57ed0001234" in text and max(map(len, text.splitlines())) <= 80
    fleet = {f"{'long name ' * 9}{n}": "1101" for n in range(50)}
    read(written("csv", interleaved(fleet)))
    text = cli("links", "log.txt")
    assert max(map(len, text.splitlines())) <= 80
    assert "10 more links" in text and text.count("Warning") == 1


def test_the_written_model_has_the_age_that_was_reported(log):
    assert "aoisim compare net.toml" in cli("links", "log.txt", "--out", "net.toml")
    scenario = aoisim.Scenario.load("net.toml")
    assert scenario == log.scenario()
    for device, link in zip(scenario.devices, log.links, strict=True):
        # The mean time back to the last good state, from the chain alone.
        moves, good = device.link.chain(device.reliability)
        share = np.linalg.matrix_power(moves, 2**16)[0]
        bad = good == 0
        waits = np.linalg.solve(np.eye(bad.sum()) - moves[bad][:, bad], np.ones(bad.sum()))
        assert 1 + share[bad] @ waits == pytest.approx(link.model_age, rel=1e-4)
        assert share @ good == pytest.approx(link.reliability, rel=1e-4)


@may_warn("never rises by less", "poor fit", "short log")
@pytest.mark.parametrize("marks", ["1", "11", "101", "1" + "0" * 7 + "1", "100" * 50 + "1"])
def test_a_scenario_opens_whatever_the_link(marks):
    read(written("csv", interleaved({"a": marks}))).save("net.toml")
    device = aoisim.Scenario.load("net.toml").devices[0]
    assert device.reliability == pytest.approx(marks.count("1") / len(marks), rel=1e-4)


def test_a_table_replays_and_reads_back(log):
    files = cli("links", "log.txt", "--out", "net.toml", "--replay", "--json")["files"]
    assert files == ["net.toml", "net.links.csv"]
    assert (
        replayed(aoisim.Scenario.load("net.toml")) == replayed(log.scenario(replay=True)) == LINKS
    )
    assert records(Path("net.links.csv").read_text()) == LINKS
    table = pd.read_csv("net.links.csv")
    assert table["slot"].tolist() == list(range(len(table)))
    assert table["door"].sum() == LINKS["door"].count("1")


@may_warn("read as two devices", "short log")
def test_names_stay_text():
    links = {name: "1" * (n + 1) + "01" for n, name in enumerate(NAMES)}
    rows = pd.DataFrame(interleaved({**links, "slot": "101", "a\x1b]0;\tb": "11"}))
    log = read(rows.to_csv(header=["device", "seq", "tick"], index=False))
    found = {link.name: marks_of(link) for link in log.links}
    assert found.items() >= links.items() and len(found) == len(links) + 2
    text = cli("links", "log.txt", "--out", "net.toml", "--replay", "--plot", "p.svg")
    assert "[red]x" in text and "\x1b" not in text
    assert replayed(aoisim.Scenario.load("net.toml")) == found
    assert "'=1+1" in pd.read_csv("net.links.csv").columns
    assert records(Path("net.links.csv").read_text()) == found


@may_warn("short log")
@pytest.mark.parametrize(
    "text",
    [
        "slot,a,b,rssi\n0,1,0,-80\n1,0,1,-81\n2,1,,-80\n",
        "a;b\nok;lost\nlost;ok\nok\n",
        "seq,a,b\n5,1,0\n6,0,1\n7,1,\n",
        "slot,device,ok\n0,a,1\n0,b,0\n1,a,0\n1,b,1\n2,a,1\n",
        "time,device,ok\n10:00,a,Y\n10:00,b,N\n10:05,a,N\n10:05,b,Y\n10:10,a,Y\n",
    ],
)
def test_wide_and_long_tables(text):
    assert records(text) == {"a": "101", "b": "01"}


@may_warn("dead link", "short log")
def test_a_dead_link_is_left_out_of_the_scenario():
    read("a,b\n1,0\n0,0\n1,0\n")
    assert cli("links", "log.txt", "--out", "net.toml", "--json")["left_out"] == ["b"]
    assert aoisim.Scenario.load("net.toml").names == ("a",)


@may_warn("short log")
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "n.links.csv"], "input"),
        (["--out", "n.toml", "--replay"], "the log itself"),
        (["--out", "n.xlsx"], ".toml"),
        (["--out", "no/n.csv"], "does not exist"),
        (["--replay"], "--out"),
        (["--out", "n.toml", "--plot", "p.gif"], "Cannot draw"),
    ],
)
def test_a_bad_output_writes_nothing(here, flags, message):
    read("seq\n1\n3\n", "n.links.csv")
    assert message in cli("links", "n.links.csv", *flags, code=2)
    assert [path.read_text() for path in here.iterdir()] == ["seq\n1\n3\n"]


@may_warn("poor fit", "short log")
def test_a_table_too_large_to_replay_is_not_written():
    with pytest.raises(aoisim.TooLargeError, match="fitted models"):
        read("seq\n1\n4000000\n").save("l.csv")
    assert not Path("l.csv").exists()


def test_plots_show_the_outages(log):
    lengths = outages(LINKS["door"])
    dots = aoisim.plots.outage_tail(log).lines[2].get_xydata()
    assert dict(dots.tolist()) == {n: np.mean(np.array(lengths) >= n) for n in set(lengths)}
    strip = aoisim.plots.link_timeline(log).collections[1]
    widths = np.diff(strip.get_coordinates()[0, :, 0])
    assert strip.get_array().ravel() @ widths == pytest.approx(sum(lengths))
    pyplot.close("all")


def test_stored_files_open():
    stored = ROOT / "tests/stored"
    assert replayed(aoisim.Scenario.load(stored / "replay-1.toml")) == {"=a": "1101001", "b": "101"}
    first, second = aoisim.Scenario.load(stored / "models-1.toml").devices
    assert (first.link.burst_slots, second.link) == ((1.63243, 29.6328), None)
    text = (stored / "replay-1.links.csv").read_text().replace(",1\n", ",2\n")
    with pytest.raises(aoisim.AoisimError, match="format version 2"):
        read(text)
