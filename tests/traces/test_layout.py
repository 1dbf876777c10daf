import json
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import ROOT, classes

import aoisim

QUEUED = {"arrival_rate": 0.3, "queue": {"size": 2}, "name": "door"}
SCENARIO = classes((16, 2, 0.8), (7, 3, 0.6, QUEUED), channels=3)
RUN = {"policy": "lagrangian", "slots": 43, "warmup": 7, "engine": "compiled"}
SELECTIONS = [
    (None, None),
    (None, [0]),
    (None, [22]),
    (None, [2, 4, 5, 21]),
    ((27, 28), None),
    ((17, 37), "door"),
    ((16, 50), [9]),
    ((48, 500), [1, 22]),
]


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch, here):
    monkeypatch.setattr("aoisim.traces.layout._PLAIN_ROWS", 100)
    monkeypatch.setattr("aoisim.traces.layout._TILE_ROWS", 240)
    monkeypatch.setattr("aoisim.traces.trace_reader._VALUES_AT_ONCE", 2000)


@pytest.fixture(scope="module")
def held():
    return aoisim.simulate(SCENARIO, trace=True, **RUN).trace


def part_of(frame, slots, devices):
    """A selection, made by pandas."""
    if slots:
        frame = frame[frame["slot"].between(*slots, inclusive="left")]
    if devices == "door":
        frame = frame[frame["device"].str.startswith("door")]
    elif devices:
        frame = frame[frame["device"].cat.codes.isin(devices)]
    return frame.reset_index(drop=True)


def header_of(path):
    return json.loads(pq.read_metadata(path).metadata[b"aoisim"])


def rewrite(rows, header, path, group_rows):
    pq.write_table(rows.replace_schema_metadata({"aoisim": json.dumps(header)}), path, group_rows)


@pytest.mark.parametrize("form", ["streamed", "saved", "plain", "split slots", "in memory"])
def test_every_layout_gives_the_same_selections(held, monkeypatch, form):
    if form == "streamed":
        aoisim.simulate(SCENARIO, trace="t.parquet", **RUN)
    else:
        if form != "saved":
            monkeypatch.setattr("aoisim.traces.layout._PLAIN_ROWS", 10**6)
            monkeypatch.setattr("aoisim.traces.layout._GROUP_ROWS", 300)
        held.save("t.parquet")
    header = header_of("t.parquet")
    tiled = form in ("streamed", "saved")
    assert header.get("tile") == ({"slots": 10, "devices": 5} if tiled else None)
    if form == "split slots":
        rewrite(pq.read_table("t.parquet"), {**header, "format_version": 3}, "t.parquet", 200)
    trace = held if form == "in memory" else aoisim.load_trace("t.parquet")
    assert trace.extra_columns == ("queued",)
    monkeypatch.setattr("aoisim.traces.selection._BLOCK_ROWS", 150)
    for slots, devices in SELECTIONS:
        part, expected = trace.select(slots, devices), part_of(held.slots, slots, devices)
        pd.testing.assert_frame_equal(part.slots, expected, check_exact=True)
        blocks = list(part.row_blocks(["queued", "age"]))
        assert all(0 < len(rows) <= 150 and len(rows) % len(part.devices) == 0 for rows in blocks)
        assert pa.concat_tables(blocks).to_pandas().equals(expected[["queued", "age"]])


def test_one_device_reads_only_its_band(held, monkeypatch):
    held.save("t.parquet")
    read, counts = pq.ParquetFile.read_row_groups, []

    def counting(*arguments, **options):
        counts.append((rows := read(*arguments, **options)).num_rows * rows.num_columns)
        return rows

    monkeypatch.setattr(pq.ParquetFile, "read_row_groups", counting)
    frame = aoisim.load_trace("t.parquet", devices=[5]).slots
    assert frame.size < sum(counts) <= 5 * frame.size


def test_a_saved_selection_is_tiled_and_selects_again(held):
    held.select((10, 49), [1, 2, 5, 8, 13, 17, 21]).save("t.parquet")
    assert "tile" in header_of("t.parquet")
    for devices in ([1, 2, 5, 8, 13, 17, 21], [21], [2, 13]):
        part = aoisim.load_trace("t.parquet", slots=(30, 200), devices=devices)
        pd.testing.assert_frame_equal(part.slots, part_of(held.slots, (30, 49), devices))


def test_pandas_reads_a_tiled_file_and_counts_the_same_summary(held):
    held.save("t.parquet")
    frame = pd.read_parquet("t.parquet").sort_values(["slot", "device"], ignore_index=True)
    for name in frame:
        assert frame[name].dropna().tolist() == held.slots[name].dropna().tolist()
    trace, by_device = aoisim.load_trace("t.parquet"), frame.groupby("device", observed=True)
    pd.testing.assert_frame_equal(trace.updates, held.updates)
    summary = trace.summary()
    assert summary["name"].tolist() == list(by_device.groups)
    assert summary["mean_age"].tolist() == pytest.approx(by_device["age"].mean().tolist())
    assert summary["max_age"].tolist() == by_device["age"].max().tolist()
    assert summary["arrivals"].tolist() == by_device["arrival"].sum().tolist()


def test_a_header_that_misstates_the_tiles_is_refused(held):
    held.select((7, 19)).save("t.parquet")
    file, header = pq.ParquetFile("t.parquet"), header_of("t.parquet")
    groups = [file.read_row_group(group) for group in range(file.num_row_groups)]
    wrong = [{**header["tile"], "slots": n} for n in (0, -10, 6, 10.0, "10", 10**30)]
    for tile in (None, {}, 3, *wrong):
        with pq.ParquetWriter("wrong.parquet", file.schema_arrow) as writer:
            for rows in groups:
                writer.write_table(rows)
            writer.add_key_value_metadata({"aoisim": json.dumps({**header, "tile": tile})})
        with pytest.raises(aoisim.AoisimError, match="damaged"):
            len(aoisim.load_trace("wrong.parquet").slots)


def test_a_damaged_group_stops_only_what_needs_it(held):
    held.save("t.parquet")
    ages = pq.read_metadata("t.parquet").row_group(0).column(2)
    data = bytearray(Path("t.parquet").read_bytes())
    data[ages.data_page_offset + ages.total_compressed_size - 1] ^= 0xFF
    Path("t.parquet").write_bytes(data)
    assert len(aoisim.load_trace("t.parquet", devices=[5]).slots) == 43
    with pytest.raises(aoisim.AoisimError, match="damaged"):
        aoisim.load_trace("t.parquet").summary()


def test_format_4_opens_in_tiles():
    path = ROOT / "tests/stored/trace-4-tiles.parquet"
    assert header_of(path)["tile"] == {"slots": 8, "devices": 2}
    columns = ["slot", "device", "age", "queued"]
    expected = pd.read_parquet(path).sort_values(["slot", "device"])[columns].to_numpy().tolist()
    assert len(expected) == 100
    assert aoisim.load_trace(path).slots[columns].to_numpy().tolist() == expected
