"""Names that begin with #, formulas' errors, Strict workbooks, and nearly whole numbers."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import network

import aoisim

HEADER = ["name", "packets", "reliability", "site", "notes"]
ERRORS = ["#N/A", "#REF!", "#DIV/0!", "#NAME?", "#SPILL!", "#NV", "#BEZUG!", "#¡VALOR!", "#N/D"]
ERRORS += ["#ССЫЛКА!", "#VALEUR !", "Err:502"]


def saved(here, form, rows):
    """A table in one of the forms in which users hand it over."""
    if form == "frame":
        return pd.DataFrame(rows[1:], columns=rows[0])
    if form == "csv":
        text = "".join(",".join(map(str, row)) + "\n" for row in rows)
        (here / "f.csv").write_text(text, "utf-8")
        return "f.csv"
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None, *row])
    book.save("f.xlsx")
    return "f.xlsx"


@pytest.mark.parametrize("form", ["csv", "xlsx", "frame"])
def test_a_name_is_a_name(here, form, caplog):
    names = ("#-1", "a", "#old", "#12", "# 13", "#A/B", "#_x", "#old camera", "##")
    rows = [HEADER[:3], *([name, 2, 0.5] for name in names)]
    assert aoisim.Scenario(devices=saved(here, form, rows)).names == names and not caplog.text


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_row_with_figures_is_not_passed_over_without_a_word(here, form, caplog):
    rows = [["Survey", 2024, 3], HEADER[:3], ["# prose", "and more"], ["#prose"], ["# b", 1, 1]]
    rows += [["#c", 1], ["a", 1, 1], ["Total", 1]]
    assert aoisim.Scenario(devices=saved(here, form, rows)).names == ("a",)
    told = ["1: passed over as a title", "5, 6: passed over as a comment", "8: passed over as a to"]
    assert [words in said for words, said in zip(told, caplog.messages, strict=True)] == [True] * 3


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_first_table_is_no_title(here, form):
    rows = [HEADER[:3], ["a", 1, 1], [*HEADER[:3], "weight"], ["b", 1, 1, 2]]
    with pytest.raises(aoisim.AoisimError, match=r"3: a second header, after that in \w+ 1"):
        aoisim.Scenario(devices=saved(here, form, rows))


def test_a_named_row_of_a_dataframe_needs_its_figures():
    frame = pd.DataFrame({"packets": [1, None], "reliability": [1, None]}, index=["a", "b"])
    with pytest.raises(aoisim.AoisimError, match=r"row b: \w+ is missing"):
        aoisim.Scenario(devices=frame)


@pytest.mark.parametrize("form", ["csv", "xlsx", "frame"])
def test_an_error_is_refused_in_any_column(here, form):
    for number, error in enumerate(ERRORS):
        row, place = ["b", 1, 1, "roof", "new"], number % len(HEADER)
        row[place] = error
        with pytest.raises(aoisim.AoisimError) as refusal:
            aoisim.Scenario(devices=saved(here, form, [HEADER, ["a", 1, 1, "", ""], row]))
        where = {"csv": "line 3", "xlsx": f"row 3 ({'BCDEF'[place]}3)", "frame": "row 1"}[form]
        wanted = f"{where}: the cell under {HEADER[place]!r} holds the spreadsheet error {error!r}"
        assert wanted in str(refusal.value)


@pytest.mark.parametrize(
    "rows",
    [
        [["packets", "reliability"], ["#N/A", 1], [1, 1]],
        [HEADER[:3], ["#REF!"], ["a", 1, 1]],
        [HEADER[:3], ["#b", "#REF!", "#REF!"], ["a", 1, 1]],
        [["Our fleet"], [*HEADER[:3], "#REF!"], ["a", 1, 1, 2]],
    ],
)
def test_an_error_is_neither_a_comment_nor_a_label(here, rows):
    with pytest.raises(aoisim.AoisimError, match=r"line 2: .*spreadsheet error"):
        aoisim.Scenario(devices=saved(here, "csv", rows))


def test_an_error_beside_the_table_is_no_part_of_it(here):
    rows = [HEADER[:3], ["a", 1, 1, None, "#DIV/0!"]]
    assert aoisim.Scenario(devices=saved(here, "xlsx", rows)).names == ("a",)


def test_a_strict_open_xml_workbook(here):
    plain = aoisim.Scenario(devices=saved(here, "xlsx", [HEADER[:4], ["a", 2, 0.8, "roof"]]))
    source = zipfile.ZipFile(io.BytesIO((here / "f.xlsx").read_bytes()))
    with zipfile.ZipFile("strict.xlsx", "w") as strict:
        for name in source.namelist():
            xml = (
                source.read(name).decode().replace("<workbook ", '<workbook conformance="strict" ')
            )
            for part in "spreadsheetml/{}main", "officeDocument/{}relationships":
                old = "schemas.openxmlformats.org/" + part.format("2006/")
                xml = xml.replace(old, "purl.oclc.org/ooxml/" + part.format(""))
            strict.writestr(name, xml)
    assert aoisim.Scenario(devices="strict.xlsx") == plain


@pytest.mark.parametrize("place", range(3))
def test_an_error_in_a_link_table(here, place):
    rows = [["slot", "a", "b"], *([slot, 1, slot % 2] for slot in range(20))]
    rows[5][place] = "#N/A"
    path, message = saved(here, "csv", rows), f"line 6: the cell under '{rows[0][place]}' .*#N/A"
    with pytest.raises(aoisim.AoisimError, match=message):
        aoisim.Device(packets=1, link={"trace": path, "column": "a"})
    with pytest.raises(aoisim.AoisimError, match=message):
        aoisim.read_links(path)


def test_a_lost_packet_needs_no_signal_level(here):
    path = saved(here, "csv", [["slot", "a", "rssi"], [0, 1, -90], [1, 0, "#N/A"], [2, 1, -91]])
    assert aoisim.Device(packets=1, link={"trace": path, "column": "a"}).link.receptions == "101"


def log():
    frames = ([f"#{node}", count, "ok", "#N/A"] for count in range(200) for node in (1, 2))
    return [["node", "seq", "status", "rssi"], *frames, ["# the end"], ["#stop"]]


def test_a_device_in_a_log_may_begin_with_the_sign(here):
    links = aoisim.read_links(saved(here, "csv", log())).links
    assert [(link.name, link.received) for link in links] == [("#1", 200), ("#2", 200)]


@pytest.mark.parametrize("place", range(3))
def test_an_error_in_a_log_is_no_lost_frame(here, place):
    rows = log()
    rows[50][place] = "#REF!"
    with pytest.raises(aoisim.AoisimError, match=f"line 51: the cell under '{rows[0][place]}'"):
        aoisim.read_links(saved(here, "csv", rows))


THREE, ONE, ZERO = 0.3 / 0.1, 1.0000000000000004, 0.3 - 0.1 - 0.2
NEARLY = {"packets": THREE, "reliability": ONE, "count": THREE, "arrival_rate": ZERO}
NEARLY |= {"duty_cycle": ONE, "age_cap": 10 * THREE, "weight": ZERO}


@pytest.mark.parametrize("form", ["csv", "xlsx", "frame", "toml"])
def test_rounding_is_no_fault(here, form):
    if form == "toml":
        keys = "".join(f"{key} = {value!r}\n" for key, value in NEARLY.items())
        (here / "s.toml").write_text(f"[[devices]]\n{keys}")
        scenario = aoisim.Scenario.load("s.toml")
    else:
        scenario = aoisim.Scenario(devices=saved(here, form, [[*NEARLY], [*NEARLY.values()]]))
    assert scenario.devices[0].given() == {key: round(value) for key, value in NEARLY.items()}


def test_rounding_is_no_fault_in_nested_keys_arguments_and_parts():
    class Clear(aoisim.parts.Channel):
        def reliability(self, packet):
            return ONE

    more = {"feedback": {"reliability": ONE, "delay": ZERO}, "age_cost": {"deadline": THREE}}
    scenario = network((1, np.float64(ONE), more), channels=ONE)
    assert scenario == network((1, 1, {"feedback": {}, "age_cost": {"deadline": 3}}))
    result = aoisim.simulate(scenario, "round-robin", slots=1000 * THREE, parts=Clear)
    assert (result.slots, result.mean_age) == (3000, 1)


def test_rounding_is_no_fault_in_a_table_of_costs():
    device = aoisim.Device(packets=1, reliability=1, age_cost={"table": [ZERO, ONE, 1]})
    assert device.age_cost.table == (0, ONE, ONE)


@pytest.mark.parametrize(
    "key", [{"packets": 2.999999}, {"reliability": 1.000001}, {"reliability": 0}, {"count": 1e-12}]
)
def test_more_than_rounding_is_refused(key):
    with pytest.raises(aoisim.AoisimError, match="must be"):
        aoisim.Device(**{"packets": 1, "reliability": 1, **key})
