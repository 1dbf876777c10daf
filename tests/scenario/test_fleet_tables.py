import datetime
import io
import zipfile

import openpyxl
import pandas as pd
import pytest
from helpers import ROOT, cli

import aoisim


def read(here, text):
    (here / "f.csv").write_text(text.replace(" / ", "\n"), "utf-8")
    return aoisim.Scenario(devices="f.csv", packet_bytes=100)


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("packets;reliability;weight / 1;0,8;1.000", "weight", 1000),
        ("packets;reliability;weight / 1;0,8;1,250", "weight", 1.25),
        ("packets;reliability;weight / 1;0.8;1.000", "weight", 1),
        ("packets;reliability;weight / 1;1.000;2.500", "weight", 2.5),
        ("packets;reliability;weight / 1;1;2.000 / 1;1;1.234,5", "weight", 2000),
        ("packets;reliability;weight / 1;80%;1 000", "weight", 1000),
        ("packets,reliability,weight / 1,1,1.250", "weight", 1.25),
        ('packets,reliability,weight / 1,0.8,"1,234.5"', "weight", 1234.5),
        ('update_bytes,reliability / "2,500",1', "packets", 25),
        ('update_bytes,reliability / "2,000",0.9', "packets", 20),
        ("update_bytes;reliability / 2.500;0,9", "packets", 25),
        ("packets,reliability,weight,count / 1,0.5 / 1,1,2,2", "weight", 1),
    ],
)
def test_numbers_follow_the_files_convention(here, text, key, value):
    assert getattr(read(here, text).devices[0], key) == value


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Device,packets,reliability / a,1,1 / b,1,1", "a b"),
        (",packets,reliability / a,1,1 / 007,1,1", "a 007"),
        ("Unnamed: 0,packets,reliability / a,1,1 / b,1,1", "a b"),
        (",packets,reliability / 0,1,1 / 1,1,1", "device-0 device-1"),
        (",packets,reliability / x,1,1 / x,1,1", "device-0 device-1"),
        ("# name,packets,reliability / a,1,1", "a"),
        ("name,packets,reliability / a,1,1 / # old,2,0.5 / # too, many, cells, here", "a"),
        ("packets,reliability / 1,1 / #2,0.5", "device-0"),
        ("name,packets,reliability / #1,1,1 / b,1,1", "#1 b"),
        ("name,packets,reliability / a,1,1 / b,2,1 / Total,3", "a b"),
        ("name,packets,reliability / a,1,1 / total,5,1 / b,1,1 / mean,9,1", "a total b mean"),
    ],
)
def test_which_rows_are_devices_and_their_names(here, text, names):
    assert read(here, text).names == tuple(names.split())


@pytest.mark.parametrize("row", ["Total,3,3,0.7", "TOTAL:,3,1.5,1.4", "Average,1.5,1.5,0.7"])
def test_a_total_is_passed_over(here, row):
    with pytest.warns(aoisim.AoisimWarning, match="line 4.*sums up"):
        scenario = read(here, f"name,count,packets,reliability / a,1,1,0.6 / b,2,2,0.8 / {row}")
    assert scenario.names == ("a", "b-0", "b-1")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("packets;reliability;weight / 1;1;1.000", "line 2: weight.*Write 1000 or 1\\."),
        ("packets;reliability;weight / 1;0,5;1.000 / 1;0.5;1", "Write 1000 or 1"),
        ('update_bytes,reliability / "2,000",1', "Write 2000 or 2"),
        ("update_bytes;reliability / 2,500;0,9", "whole number"),
        ("name,packets,reliability / a,1,1 / Total,4,0.5", "line 3.*Delete the row"),
        ('packets,reliability,site / 1,1,"roof / 1,1,hall', "line 2: a quote"),
        ("packets,reliability / 1,0,8", "3 cells under 2"),
        ("packets,reliability,wieght / 1,1,2", "Did you mean 'weight'.*'label_wieght'"),
        ("packets,reliability,nmae / 1,1,a", "Did you mean 'name'"),
        ("packets,reliability,Duty / 1,1,1%", "Did you mean 'duty_cycle'"),
        ("packets,reliability,burst_slots / 1,0.9,5", "Did you mean 'link_burst_slots'"),
        ("packets,reliability,cost / 1,1,power 2", "Did you mean 'age_cost'"),
        ("packets,reliability,Device count / 1,1,3", "Did you mean 'count'"),
        ("packets,reliability,channels / 1,1,3", "same for all devices"),
    ],
)
def test_what_could_be_misread_is_refused(here, text, message):
    with pytest.raises(aoisim.AoisimError, match=message):
        read(here, text)


OWN = (
    "name,count,packets,reliability,id,Location,height,cost,label_weight"
    " / a,2,1,0.9,007,[red]=roof,2.5,40,3 / b,1,1,0.9,12,,4,55"
)


def test_own_columns_go_wherever_the_devices_go(here):
    scenario = read(here, OWN)
    bare = scenario.replace(devices=[each.replace(labels=None) for each in scenario.devices])
    assert len(scenario.fleet.kinds) == 1
    aoisim.solve(scenario, "round-robin").save("p.npz")
    result = aoisim.simulate(scenario, "p.npz", slots=600, trace="t.parquet")
    assert result.cost == aoisim.simulate(bare, "p.npz", slots=600).cost
    for table in result.summary(), aoisim.load_trace("t.parquet").summary():
        assert table[["id", "height", "label_cost", "weight"]].to_dict("list") == {
            "id": ["007", "007", "12"],
            "height": [2.5, 2.5, 4],
            "label_cost": [40, 40, 55],
            "weight": [3, 3, None],
        }
        assert table["cost"].sum() == pytest.approx(result.cost)
    assert result.to_dict()["devices"][0]["Location"] == "[red]=roof"
    assert aoisim.load_policy("p.npz").scenario.devices == scenario.devices
    again = aoisim.Scenario(devices=scenario.to_frame())
    assert [each.labels for each in again.devices[1:]] == [e.labels for e in scenario.devices]
    (here / "s.toml").write_text('devices = "f.csv"')
    assert "007  [red]=roof" in cli("run", "s.toml", "--policy", "p.npz", "--slots", 600)
    assert "[red]=roof" in cli("inspect", "t.parquet")


def test_stored_labels_open():
    for load, name in (aoisim.load_trace, "trace-4"), (aoisim.load_policy, "policy-2"):
        [path] = (ROOT / "tests/stored").glob(f"{name}-labels.*")
        assert load(path).scenario.devices[0].labels == {"id": "007", "floor": 3, "mains": True}


def test_a_dataframes_index_is_kept():
    frame = pd.DataFrame({"packets": 1, "reliability": 1, "floor": [1, 2]}, index=["a", "Total"])
    assert aoisim.Scenario(devices=frame[::-1]).names == ("Total", "a")
    assert aoisim.Scenario(devices=frame[:1].rename_axis("Device")).names == ("a",)
    labelled = aoisim.Scenario(devices=frame[:1].rename_axis("site"))
    assert labelled.devices[0].labels == {"site": "a", "floor": 1}
    last = aoisim.Scenario(devices=aoisim.Scenario(devices=frame[::-1]).devices[::-1])
    assert aoisim.Scenario(devices=last.to_frame()).names == ("a", "Total")


@pytest.fixture
def book(here):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Plant")
    rows = [["Our fleet"], [], [None, "Device", "Packets", "Reliability", "weight", "id", "since"]]
    rows += [[None, "a", 2, 0.8, 5, 7, datetime.date(2024, 1, 31)], [None, 12, 1, "55%"]]
    for row in rows:
        sheet.append(row)
    sheet["D4"].number_format, sheet["F4"].number_format = "0%", "000"
    return book


def opened(book):
    book.save("f.xlsx")
    return aoisim.Scenario(devices="f.xlsx").devices


def test_a_workbook_is_read_as_it_shows(book):
    book["Plant"].merge_cells("E4:E5")
    book["Plant"].append([None, "Total", "=SUM(C4:C5)"])
    labels = {"id": "007", "since": "2024-01-31"}
    assert opened(book) == (
        aoisim.Device(name="a", packets=2, reliability=0.8, weight=5, labels=labels),
        aoisim.Device(name="12", packets=1, reliability=0.55, weight=5),
    )
    book["Plant"].row_dimensions[5].hidden = True
    with pytest.warns(aoisim.AoisimWarning, match="row 5: hidden"):
        assert len(opened(book)) == 2


def test_a_formula_needs_its_value(here, book):
    book["Plant"]["E4"] = "=2*3"
    with pytest.raises(aoisim.AoisimError, match=r"'Plant', row 4: the formula '=2\*3' for weight"):
        opened(book)
    source = zipfile.ZipFile(io.BytesIO((here / "f.xlsx").read_bytes()))
    with zipfile.ZipFile("f.xlsx", "w") as computed:
        for name in source.namelist():
            computed.writestr(name, source.read(name).replace(b"2*3</f><v />", b"2*3</f><v>6</v>"))
    assert aoisim.Scenario(devices="f.xlsx").devices[0].weight == 6


def test_one_of_several_sheets_is_chosen_by_its_name(book):
    other = book.copy_worksheet(book["Plant"])
    other["C4"] = 9
    with pytest.raises(aoisim.AoisimError, match=r"'Plant', 'Plant Copy'.*'devices'"):
        opened(book)
    other.title = "Devices"
    assert opened(book)[0].packets == 9


def test_a_huge_or_damaged_workbook_is_refused(here, book, monkeypatch):
    monkeypatch.setattr("aoisim.limits.WORKBOOK_BYTES", 1000)
    with pytest.raises(aoisim.TooLargeError, match="unpacks to"):
        opened(book)
    (here / "f.xlsx").write_bytes((here / "f.xlsx").read_bytes()[:-99])
    with pytest.raises(aoisim.AoisimError, match="damaged"):
        aoisim.Scenario(devices="f.xlsx")
