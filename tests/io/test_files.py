import sys

import pandas as pd
import pytest
from helpers import POLICIES, ROOT, cli, may_warn, network, reference, reference_path

import aoisim
from aoisim.io.files import atomic

STORED = ROOT / "tests/stored"


@may_warn("cap")
@pytest.mark.parametrize("name", POLICIES)
def test_a_stored_policy_opens_and_acts_as_a_fresh_one(here, name):
    scenario = aoisim.Scenario.load(STORED / "scenario-1.toml")
    # Format 1 planned for independent losses, whatever the links were.
    planned = scenario.replace(devices=[each.replace(link=None) for each in scenario.devices])
    fresh = aoisim.solve(planned, name)
    fresh.save("p.npz")
    expected = aoisim.simulate(scenario, fresh, slots=300).summary()
    for path in ("p.npz", STORED / f"policy-1-{name}.npz"):
        pd.testing.assert_frame_equal(
            aoisim.simulate(scenario, path, slots=300).summary(), expected
        )
    with pytest.raises(aoisim.PolicyError, match="another scenario"):
        aoisim.simulate(scenario.replace(channels=2), "p.npz")


@may_warn("cap")
def test_a_stored_trace_opens():
    trace = aoisim.load_trace(STORED / "trace-1.parquet")
    policy = STORED / f"policy-1-{trace.policy}.npz"
    again = aoisim.simulate(trace.scenario, policy, seed=trace.seed, slots=40, trace=True)
    pd.testing.assert_frame_equal(trace.slots, again.trace.slots)


def test_a_streamed_trace_loads_in_parts(here):
    scenario, run = network((2, 0.8, {"count": 30})), {"slots": 20_000, "engine": "compiled"}
    whole = aoisim.simulate(scenario, trace=True, **run).trace.slots
    result = aoisim.simulate(scenario, trace="t.parquet", **run)
    part = aoisim.load_trace("t.parquet", slots=(8000, 9000), devices="device-7")
    expected = whole.query("8000 <= slot < 9000 and device == 'device-7'").reset_index(drop=True)
    part.save("part.parquet")
    pd.testing.assert_frame_equal(aoisim.load_trace("part.parquet").slots, expected)
    assert result.trace.summary()["mean_age"].tolist() == pytest.approx(
        result.summary()["mean_age"].tolist()
    )


@pytest.mark.parametrize("kind", ["trace", "policy"])
def test_truncated_foreign_and_newer_files_are_named(here, monkeypatch, kind):
    load, module = {
        "trace": (aoisim.load_trace, "traces.trace_file"),
        "policy": (aoisim.load_policy, "policies.storage"),
    }[kind]
    scenario = reference("one-device")
    thing = (
        aoisim.solve(scenario)
        if kind == "policy"
        else aoisim.simulate(scenario, slots=9, trace=True).trace
    )
    with monkeypatch.context() as patch:
        patch.setattr(f"aoisim.{module}.FORMAT_VERSION", 99)
        thing.save("newer")
    (here / "truncated").write_bytes((here / "newer").read_bytes()[:-40])
    pd.DataFrame({"a": [1]}).to_parquet("foreign")
    for name, message in {
        "newer": "Upgrade",
        "truncated": "or damaged",
        "foreign": "not an aoisim",
    }.items():
        with pytest.raises(aoisim.AoisimError, match=message):
            load(name)


def test_an_interrupted_write_leaves_the_old_file(here):
    (here / "f").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic("f") as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in here.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("command", "flag"), [("run", "--trace"), ("compare", "--plot"), ("view", "--out")]
)
def test_an_unwritable_path_is_found_before_the_run(here, command, flag):
    assert "does not exist" in cli(
        command, reference_path("two-equal"), "--slots", 10**9, flag, "no/f.png", code=2
    )


def test_too_long_a_trace_is_refused():
    with pytest.raises(aoisim.TooLargeError, match="Stream it"):
        aoisim.simulate(reference("two-equal"), slots=10**9, trace=True)


def test_a_missing_extra_names_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    with pytest.raises(aoisim.AoisimError, match=r"pip install.*\[gym\]"):
        aoisim.make_env(reference("one-device"))


@pytest.mark.parametrize(
    ("name", "mean_age"),
    [
        ("lagrangian", 1.8075),
        ("optimal", 1.807),
        ("randomized", 2.34),
        ("max-weight", 1.7745),
        ("round-robin", 1.771),
    ],
)
def test_a_policy_stored_with_a_chosen_cap_runs_on_its_scenario_that_has_none(name, mean_age):
    """The ages are those that version 1.0.0 gave."""
    scenario, path = STORED / "scenario-1-no-cap.toml", STORED / f"policy-1-no-cap-{name}.npz"
    assert aoisim.simulate(scenario, path, slots=2000).mean_age == pytest.approx(mean_age)
    if name == "randomized":
        assert aoisim.load_policy(path, scenario).cost == pytest.approx(1.7 / 0.81 + 3.4 / 0.64)


@pytest.mark.parametrize("name", ["plan", "tables"])
def test_format_2_opens_and_replays(name):
    trace = aoisim.load_trace(STORED / f"trace-2-{name}.parquet")
    assert str(trace.scenario).endswith("no age cap")
    policy = STORED / f"policy-2-{name}.npz"
    again = aoisim.simulate(trace.scenario, policy, slots=len(trace.slot_range), trace=True)
    pd.testing.assert_frame_equal(trace.slots, again.trace.slots)


def test_a_network_with_no_cap_is_stored_without_one(here):
    crowd = (2, 0.8, {"count": 70, "age_cost": lambda age: age**1.5})
    scenario = network(crowd, (3, 0.7, {"arrival_rate": 0.01, "duty_cycle": 0.01}))
    aoisim.solve(scenario).save("p.npz")
    fresh = aoisim.simulate(scenario, slots=900, trace="t.parquet")
    restored = aoisim.load_trace("t.parquet").scenario
    assert aoisim.simulate(restored, "p.npz", slots=900).cost == fresh.cost
    assert aoisim.simulate(scenario, "p.npz", slots=900).cost == fresh.cost
    with pytest.raises(aoisim.PolicyError, match="another scenario"):
        aoisim.simulate(scenario.replace(age_cap=500), "p.npz")


def test_format_3_opens_with_its_changes_and_values():
    trace = aoisim.load_trace(STORED / "trace-3.parquet")
    assert trace.summary()["mean_age"].mean() == pytest.approx(7.1)
    assert trace.slots[["battery", "queued", "known_age"]].sum().tolist() == [79, 23, 604]
    assert trace.changes[["slot", "device", "key", "after"]].to_numpy().tolist() == [
        [20, "meter", "reliability", 0.4],
        [20, "meter", "weight", 2],
    ]


def test_a_policy_stored_for_queues_and_feedback_opens():
    policy = aoisim.load_policy(STORED / "policy-2-queues.npz")
    meter, door = policy.scenario.devices
    assert (meter.sample_every, meter.queue.size, door.feedback.delay) == (6, 3, 1)
    assert aoisim.simulate(policy.scenario, policy, slots=500).cost == pytest.approx(7.212)


@pytest.mark.parametrize(
    ("name", "chosen", "cost"),
    [("auto", "optimal", 19.317999999999998), ("cut-in", "cut-in", 317.32349999999997)],
)
def test_a_stored_choice_opens_and_runs_as_it_did(name, chosen, cost):
    policy = aoisim.load_policy(STORED / f"policy-2-{name}.npz")
    assert (policy.name, policy.details["chosen"]) == (name, chosen)
    assert aoisim.simulate(policy.scenario, policy, slots=2000).cost == pytest.approx(cost)
