"""A link table is read right, or refused with its line."""

import gzip
from pathlib import Path

import pytest

import aoisim

pytestmark = pytest.mark.usefixtures("here")


def receptions(text, column="ok"):
    """Rows are split by slashes with spaces around them."""
    Path("l.csv").write_text(text.replace(" / ", "\n") + "\n", "utf-8")
    return aoisim.Device(packets=1, link={"trace": "l.csv", "column": column}).link.receptions


@pytest.mark.parametrize(
    "text",
    [
        "ok / ok / LOST / Ok",
        "ok / Y / n / y",
        "ok,b / 1,1 / 0,1 / 1,0 / ,1 / ,0",
        "b,ok / 1,1 / 1,0 / 0,1 / 1 / 0",
        "ok,b / 1,1 / 0 / 1",
        "seq,ok / 7,1 / 8,0 / 9,1",
        "seq,ok / 254,1 / 255,0 / 0,1",
        "seq,ok / 7,1 /  / 8,0 / , / 9,1",
        "sample,ok / 10,1 / 20,0 / 30,1",
        "slot,time,ok / 0,5,1 / 1,6,0 / 2,60,1",
        "time,ok / 0.1,1 / 0.2,0 / 0.3,1",
        "time;ok / 10,02;1 / 20,9;0 / 29,7;1",
        "time,ok / 23:59:50,1 / 00:00:00,0 / 00:00:10,1",
        "time,ok / 12:00:00,1 / 12:00:00,0 / 12:00:01,1",
        "when,ok / 31/01/2024,1 / 01/02/2024,0 / 02/02/2024,1",
        "when,ok / 01/31/2024,1 / 02/01/2024,0 / 02/02/2024,1",
        "date,time,ok / 2024-01-31,23:00,1 / 2024-02-01,00:00,0 / 2024-02-01,01:00,1",
        "time,ok / dawn,1 / noon,0 / dusk,1",
        "run,ok / 1,1 / 1,0 / 2,1",
        "device,ok / a,1 / a,0 / a,1",
        "id,ok / x7,1 / k2,0 / p9,1",
        "rssi,ok,count / -90,1,4 / -89,0,9 / -70,1,2",
        "ok,b /  / 1,1 /  / 0,1 /  / 1,1",
        "ok,b / , / 1,1 / 0,1 / 1,1 / , / ,",
        ",ok / 0,1 / 1,0 / 2,1",
    ],
)
def test_read_right(text):
    assert receptions(text) == "101"


def test_links_may_have_the_names_of_other_columns():
    text = "sensor,packet,t,far / 1,0,1,1 / 0,1,1,0 / 1,1,0,1"
    assert [receptions(text, name) for name in ("far", "sensor", "t")] == ["101", "101", "110"]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("seq,ok / 1,1 / 2,1 / 5,1", 4, "gap"),
        ("ok,Frame Counter / 1,2 / 1,4 / 1,6", 3, "gap"),
        ("id,fCnt,ok / 1,1,1 / 2,2,1 / 3,5,1", 4, "gap"),
        ("Paket,ok / 1,1 / 2,1 / 5,1", 4, "gap"),
        (",ok / 0,1 / 1,1 / 5,1", 4, "gap"),
        ("seq,ok / 3,1 / 2,0 / 1,0", 3, "out of order"),
        ("seq,ok / 1,1 / 1,1 / 2,0", 3, "out of order"),
        ("time,ok / 1,1 / 2,1 / 5,1", 4, "gap"),
        ("Time (s),ok / 0.0,1 / 0.2,1 / 0.4,1 / 0.5,1", 3, "gap"),
        ("ts,ok / 1700000000,1 / 1700000061,1 / 1700000119,1 / 1700000240,1", 5, "gap"),
        ("at,ok / 2024-01-01T10:00Z,1 / 2024-01-01T10:01Z,1 / 2024-01-01T10:05Z,1", 4, "gap"),
        ("Zeit;ok / 23.01.2024 18:00;1 / 23.01.2024 18:10;1 / 23.01.2024 18:40;1", 4, "gap"),
        ("date,time,ok / 2024-01-01,10:00,1 / 2024-01-01,11:00,1 / 2024-01-02,12:00,1", 4, "gap"),
        ("time,ok / 10:02,1 / 10:01,1 / 10:00,0", 3, "out of order"),
        ("time,ok / 1,1 / 1,0 / 2,1 / 2,0 / 5,1 / 5,1", 6, "gap"),
        ("ok,b / 1,1 /  / 0,1 / 1,1", 3, "empty row"),
        ("ok,b / 1,1 / 0,1 / , / 1,1", 4, "empty row"),
        ("ok,b / ,1 / 1,1", 2, "gap"),
        ("ok,b,c / 1,1,1 / 0,1 / 1,1,1", 3, "2 cells under 3"),
        ("slot,device,ok / 0,a,1 / 0,b,0 / 1,a,1 / 1,b,0", 3, "several devices"),
        ("slot,device,ok / 0,a,1 / 1,a,0 / 2,b,1 / 3,b,0", 4, "several devices"),
        ("node,ok / 0,1 / 1,0 / 0,1 / 1,0", 3, "several devices"),
        ("Gerät,ok / a,1 / b,0 / a,1 / b,0", 3, "several devices"),
        ("time,who,ok / 1,a,1 / 1,b,0 / 2,b,1 / 2,a,0", 3, "several devices"),
        ("slot,ok,format_version / 0,1,1 / 2,1,1", 3, "gap"),
        ("ok / 1 / maybe", 3, "not a reception"),
    ],
)
def test_refused_with_its_line(text, line, cause):
    with pytest.raises(aoisim.AoisimError, match=rf"l\.csv, line {line}\b.*{cause}"):
        receptions(text)


def test_a_column_of_losses_is_not_taken_for_receptions():
    with pytest.raises(aoisim.AoisimError, match=r"line 1.*could mean a loss"):
        receptions("lost / N / Y / N", "lost")
    assert receptions("lost / ok / lost / ok", "lost") == "101"


def test_a_table_that_changes_is_read_again():
    assert [receptions(f"ok,b / 1,1 / {mark},1") for mark in "01"] == ["10", "11"]


def test_a_packed_table_and_its_limit():
    link = {"trace": "l.csv.gz", "column": "ok"}
    Path("l.csv.gz").write_bytes(gzip.compress(b"ok\n1\n0\n"))
    assert aoisim.Device(packets=1, link=link).reliability == 0.5
    Path("l.csv.gz").write_bytes(gzip.compress(b"1\n" * 2**20, 1) * 17)
    with pytest.raises(aoisim.TooLargeError, match="unpacks to"):
        aoisim.Device(packets=1, link=link)
