"""What a trace holds beside its rows, and what older formats leave to be derived."""

import json

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import ROOT, cli, network

import aoisim

STORED = ROOT / "tests/stored"
PAIR = network((1, 0.8, {"sample_every": 8}), (2, 0.6))


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_a_trace_tells_what_auto_chose(here, engine):
    chosen = aoisim.solve(PAIR).details["chosen"]
    held = aoisim.simulate(PAIR, slots=30, warmup=4, engine=engine, trace=True).trace
    aoisim.simulate(PAIR, slots=30, engine=engine, trace="run.parquet")
    held.select((10, 20), 1).save("part.parquet")
    for trace in held, *map(aoisim.load_trace, ["run.parquet", "part.parquet"]):
        assert (trace.policy, trace.choice) == ("auto", {"chosen": chosen})
        assert trace.changes.empty
    assert cli("inspect", "run.parquet").startswith(f"auto ({chosen}), seed 0")
    assert cli("inspect", "run.parquet", "--json")["choice"] == {"chosen": chosen}


def test_a_later_choice_is_a_change():
    chosen = aoisim.solve(PAIR).details["chosen"]
    simulation = aoisim.Simulation(PAIR, "learning", warmup=5, trace=True)
    simulation.change(policy="auto")
    trace = simulation.run(20).trace
    assert trace.choice == {} and str(trace).startswith("learning, seed")
    assert trace.changes[["slot", "key", "before", "after"]].to_numpy().tolist() == [
        [0, "policy", "learning", "auto"],
        [5, "choice", "learning", chosen],
    ]


@pytest.mark.parametrize("tiled", [False, True])
def test_arrow_s_schema_has_the_metadata(here, monkeypatch, tiled):
    if tiled:
        monkeypatch.setattr("aoisim.traces.layout._PLAIN_ROWS", 10)
    aoisim.simulate(PAIR, "round-robin", slots=30, seed=3, trace="run.parquet")
    aoisim.load_trace("run.parquet", slots=(5, 30)).save("part.parquet")
    for path, start in ("run.parquet", 0), ("part.parquet", 5):
        schema = pq.read_table(path).schema
        header = json.loads(schema.metadata[b"aoisim"])
        assert (header["seed"], header["slot_range"], "tile" in header) == (3, [start, 30], tiled)
        assert pq.read_schema(path).metadata == schema.metadata
        assert pq.read_metadata(path).metadata[b"aoisim"] == schema.metadata[b"aoisim"]
        assert pa.types.is_dictionary(schema.field("device").type)


def test_format_4_shows_its_repeats_as_a_fresh_run_does():
    trace = aoisim.load_trace(path := STORED / "trace-4-repeats.parquet")
    result = aoisim.simulate(trace.scenario, trace.policy, slots=60, warmup=5, trace=True)
    for table in "slots", "updates":
        pd.testing.assert_frame_equal(getattr(trace, table), getattr(result.trace, table))
    pd.testing.assert_frame_equal(trace.worst_episodes(99), result.trace.worst_episodes(99))
    deliveries = trace.summary()["deliveries"]
    assert deliveries.tolist() == result.summary()["deliveries"].tolist()
    assert deliveries.sum() < (pd.read_parquet(path)["outcome"] == "delivered").sum()
    assert trace.choice == {}


def test_format_5_opens_with_its_choices():
    trace = aoisim.load_trace(STORED / "trace-5.parquet")
    assert trace.choice == {"chosen": "cut-in"}
    assert trace.changes["after"].tolist() == ["round-robin", "auto", "cut-in"]
    assert (trace.slots["outcome"] == "stale").sum() == 14


def test_any_try_leads_to_its_update():
    path = STORED / "trace-4-repeats.parquet"
    sent = (
        aoisim.load_trace(path, devices="meter")
        .slots.query("generated == 16")
        .dropna(subset="update")
    )
    assert sent["update"].nunique() > 1
    for number in sent["update"].unique():
        update = cli("inspect", path, "--device", "meter", "--update", number, "--json")["update"]
        assert (update["update"], update["status"]) == (number, "delivered")
        assert (update["generated"], update["packets_sent"]) == (16, len(sent))
