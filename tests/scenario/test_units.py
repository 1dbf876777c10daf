"""Networks in bytes and seconds."""

import math

import pytest
from helpers import cli, network

import aoisim
from aoisim import AoisimError, Device, Scenario
from aoisim.io.durations import duration
from aoisim.scenario.stored import store_scenario

TOML = """slot_seconds = 0.01
packet_bytes = 100
[[devices]]
update_bytes = 250
reliability = 0.8
[[devices]]
packets = 1
reliability = 0.5
"""
PLAIN = network((3, 0.8), (1, 0.5))


@pytest.fixture
def sized(here):
    (here / "s.toml").write_text(TOML)
    return Scenario.load("s.toml")


def packets(scenario):
    return [device.packets for device in scenario.devices]


def test_bytes_round_up_and_follow_every_change(sized):
    first = sized.devices[0]
    sizes = [first.replace(update_bytes=size) for size in (1, 100, 101, 300)]
    assert packets(sized.replace(devices=sizes)) == [1, 1, 2, 3]
    assert packets(sized.replace(packet_bytes=50)) == [5, 1]
    swapped = [first.replace(packets=7), sized.devices[1].replace(update_bytes=900)]
    assert packets(sized.replace(devices=swapped)) == [7, 9]
    assert first.replace(weight=2).packets == first.replace(update_bytes=None).packets == 3
    assert Device(update_bytes=250, reliability=1).packets is None


def test_tables_take_bytes(sized, here):
    frame = sized.to_frame()
    assert frame["packets"].tolist() == [3, 1] and frame["update_bytes"][0] == 250
    frame.to_csv("f.csv", index=False)
    for table in frame, "f.csv":
        again = Scenario(devices=table, packet_bytes=100)
        assert packets(again.replace(packet_bytes=50)) == [5, 1]
    with pytest.raises(AoisimError, match="line 2: packets is 3, but update_bytes makes 5"):
        Scenario(devices="f.csv", packet_bytes=50)


@pytest.mark.parametrize(
    ("device", "keys", "message"),
    [
        ({"update_bytes": 9}, {}, r"devices\[0\]: update_bytes needs .* packet_bytes"),
        ({"update_bytes": 9, "packets": 1}, {"packet_bytes": 9}, "Keep one"),
        ({}, {"packet_bytes": 9}, "packets is missing"),
        ({"update_bytes": 9, "packet_bytes": 9}, {}, "above the devices"),
        ({"update_bytes": 20_001}, {"packet_bytes": 2}, "10,001 packets.* packet_bytes to 3 "),
        *(
            case
            for bad in (0, -1, math.nan, math.inf, True, "ten")
            for case in (
                ({"update_bytes": bad}, {"packet_bytes": 9}, "update_bytes = "),
                ({"update_bytes": 9}, {"packet_bytes": bad}, "^packet_bytes = "),
                ({"packets": 1}, {"slot_seconds": bad}, "^slot_seconds = "),
            )
        ),
    ],
)
def test_bad_units(device, keys, message):
    with pytest.raises(AoisimError, match=message):
        Scenario(devices=[{"reliability": 1, **device}], **keys)


def test_units_change_no_figure_and_survive_files(sized):
    assert store_scenario(PLAIN).keys().isdisjoint({"slot_seconds", "packet_bytes"})
    aoisim.solve(PLAIN, "lagrangian").save("plain.npz")
    plain = aoisim.simulate(PLAIN, "lagrangian", slots=500)
    assert plain.mean_age_seconds is None and "mean_age_seconds" not in plain.to_dict()
    run = cli("run", "s.toml", "-p", "plain.npz", "--slots", 500, "--trace", "t.parquet", "--json")
    assert run["mean_age"] == plain.mean_age
    assert run["mean_age_seconds"] == pytest.approx(plain.mean_age / 100)
    assert run["mean_age_seconds_ci"] == pytest.approx([end / 100 for end in plain.mean_age_ci])
    assert run["devices"][1]["peak_age_seconds"] == pytest.approx(plain.summary().peak_age[1] / 100)
    aoisim.solve(sized, "lagrangian").save("sized.npz")
    assert aoisim.load_trace("t.parquet").scenario == sized
    assert aoisim.load_policy("sized.npz").scenario == sized


def test_a_sweep_recomputes_packets():
    device = Device(update_bytes=100, reliability=1)
    base = Scenario(devices=[device], packet_bytes=100, slot_seconds=2)
    grid = {"packet_bytes": [100, 50], "update_bytes": [100, 250]}
    table = aoisim.sweep(base, grid, ["lagrangian"], slots=300, jobs=1)
    # On a perfect link, the age of L packets climbs from L to 2 L - 1.
    ages = [(3 * size - 1) / 2 for size in (1, 3, 2, 5)]
    assert table["mean_age"].tolist() == ages
    assert table["mean_age_seconds"].tolist() == [2 * age for age in ages]


def test_durations():
    seconds = [0, 2.5e-4, 0.0452, 0.99999, 90, 150, 12_600, 3.6e7]
    shown = ["0 s", "250 µs", "45.2 ms", "1 s", "90 s", "2.5 min", "3.5 h", "10,000 h"]
    assert list(map(duration, seconds)) == shown
