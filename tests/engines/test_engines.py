import itertools
import random

import numpy as np
import pandas as pd
import pytest
from brute_force import devices_of, moves
from helpers import POLICIES, SOURCES, Dice, may_warn, network, reference, scenarios
from hypothesis import given
from hypothesis import strategies as st

import aoisim

STATE = ["buffer_age", "device_age", "receiver_age", "remaining"]
EXTRAS = (
    {"link": {"burst_slots": 4}},
    {"link": {"receptions": "1101001"}},
    {"link": {"burst_slots": [4, 30], "burst_shares": [0.8, 0.2]}},
    {"duty_cycle": 0.3},
    {"device_age_cap": 2, "buffer_age_cap": 1},
    {"count": 3},
)


@may_warn("cap")
@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("policy", [*POLICIES, Dice])
def test_simpy_follows_the_mdp_and_meets_its_cost(source, policy):
    scenario = network((2, 0.7, SOURCES[source]), (1, 0.6, SOURCES[source]), age_cap=7)
    result = aoisim.simulate(scenario, policy, slots=4000, trace=True, seed=2, engine="simpy")
    groups = result.trace.slots.groupby("device", observed=True)
    for device, (_, rows) in zip(devices_of(scenario), groups, strict=True):
        steps = zip(map(tuple, rows[STATE].to_numpy()), rows["action"].cat.codes, strict=True)
        for (state, action), (after, _) in set(itertools.pairwise(steps)):
            assert after in moves(device, state, action)
        assert (rows["receiver_age"] == rows["age"].clip(upper=7)).all()
    if policy not in ("round-robin", Dice):
        assert abs(result.cost - aoisim.evaluate(scenario, policy).cost) < np.ptp(result.cost_ci)


@may_warn("cap", "duty")
@may_warn("cycles that never meet|optimal did not converge")
@pytest.mark.parametrize("policy", POLICIES)
@given(data=st.data())
def test_engines_agree_exactly(policy, data):
    small = policy == "optimal"
    scenario = data.draw(
        scenarios(2 if small else 4, 4 if small else 9, EXTRAS[3 * small : 5 - small])
    )
    solved, run = aoisim.solve(scenario, policy), {"slots": 150, "warmup": 9, "replications": 2}
    first, second = (
        aoisim.simulate(scenario, solved, engine=e, trace=True, **run)
        for e in ("simpy", "compiled")
    )
    pd.testing.assert_frame_equal(first.trace.slots, second.trace.slots, check_exact=True)
    pd.testing.assert_frame_equal(first.summary(), second.summary(), check_exact=True)
    assert first.cost_ci == second.cost_ci


@may_warn("cap", "duty")
@given(scenarios(3, 8, EXTRAS))
def test_metrics_equal_those_counted_from_the_trace(scenario):
    result = aoisim.simulate(scenario, Dice(), slots=300, trace=True)
    slots, updates = result.trace.slots, result.trace.updates
    for row in result.summary(deadline=4).itertuples():
        own, mine = slots[slots["device"] == row.name], updates[updates["device"] == row.name]
        dropped, delivered = mine[mine["status"] == "dropped"], own[own["outcome"] == "delivered"]
        assert (row.mean_age, row.cost) == pytest.approx((own["age"].mean(), own["cost"].mean()))
        assert row.peak_age == pytest.approx(delivered["age"].mean(), nan_ok=True)
        assert row.age_p95 == np.quantile(own["age"], 0.95, method="inverted_cdf")
        assert row.deadline_violations == pytest.approx((own["age"] > 4).mean())
        assert row.duty_cycle == pytest.approx(own["channel"].notna().mean())
        assert row.deliveries == len(delivered) == (mine["status"] == "delivered").sum()
        assert row.dropped_updates == len(dropped)
        assert row.lost_packets == mine["packets_lost"].sum()


@may_warn("cap")
def test_quantiles_of_an_age_that_never_falls():
    row = aoisim.simulate(
        network((1, 1, {"arrival_rate": 0}), age_cap=5), slots=10**6, engine="compiled"
    ).overall()
    assert (row["age_p50"], row["age_p99"]) == pytest.approx((500_000, 990_000), rel=1e-3)


@may_warn("cap")
@pytest.mark.parametrize("replications", [1, 3, 10])
def test_intervals_cover_the_exact_cost(replications):
    scenario = reference("two-unequal")
    policy, run = (
        aoisim.solve(scenario, "greedy"),
        {"slots": 3000, "warmup": 100, "engine": "compiled"},
    )
    intervals = [
        aoisim.simulate(scenario, policy, seed=s, replications=replications, **run).cost_ci
        for s in range(300)
    ]
    assert 0.91 <= np.mean([low <= policy.cost <= high for low, high in intervals]) <= 0.985


def test_ten_slots_and_ten_more_equal_twenty():
    split, whole = (aoisim.Simulation(reference("arrivals-two"), seed=4, trace=True) for _ in "ab")
    split.run(10)
    steps = [split.step() for _ in range(10)]
    result = whole.run(20)
    pd.testing.assert_frame_equal(split.result().trace.slots, result.trace.slots)
    pd.testing.assert_frame_equal(split.result().summary(), result.summary())
    assert list(steps[-1].outcomes) == result.trace.slots["outcome"][-2:].tolist()


def test_idle_devices_cost_no_events():
    def events(count):
        simulation = aoisim.Simulation(network((1, 0.5, {"count": count})), "round-robin")
        simulation.run(1)
        before = next(simulation.env._eid)
        simulation.run(50)
        return next(simulation.env._eid) - before

    assert events(200) == events(2)


def test_recorders_and_processes():
    simulation, seen = aoisim.Simulation(network((2, 1.0))), []

    def watcher():
        yield simulation.env.timeout(1.9)
        seen.append("watcher")

    simulation.env.process(watcher())
    simulation.add_recorder(lambda step: seen.append(step.outcomes[0]))
    simulation.run(3)
    assert seen == ["received", "watcher", "delivered", "received"]


@pytest.mark.parametrize(
    ("decide", "message"),
    [
        (lambda seen: {0: 1, 1: 1}, "2 devices were scheduled on 1 channel"),
        (lambda seen: {"ghost": 1}, "unknown device 'ghost'"),
        (lambda seen: {-1: 1}, "unknown device -1"),
        (lambda seen: {0: 7}, "not an action"),
        (lambda seen: None, "Return a mapping"),
        (lambda seen: seen.age.fill(0), "wrote to its observation"),
        (lambda seen: setattr(seen, "slot", 0), "wrote to its observation"),
        (lambda seen: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_policy_that_breaks_the_rules_is_told(decide, message):
    policy = type("Bad", (), {"decide": staticmethod(decide)})()
    with pytest.raises(aoisim.PolicyError, match=message):
        aoisim.simulate(reference("two-equal"), policy, slots=3)


def test_bursts_have_their_mean_and_length():
    result = aoisim.simulate(
        network((1, 0.8, {"link": {"burst_slots": 5}})),
        slots=300_000,
        engine="compiled",
        trace=True,
    )
    lost = (result.trace.slots["outcome"] == "lost").to_numpy()
    # Both allow 3.3 standard errors, over the 12,000 outages.
    assert lost.mean() == pytest.approx(0.2, abs=0.006)
    assert lost.sum() / (np.diff(lost.astype(int)) == 1).sum() == pytest.approx(5, abs=0.13)


def test_a_measured_link_wraps_outlives_its_file_and_certifies_no_gap(here):
    (here / "l.csv").write_text("a,b\n1,0\n0,0\n1,1\n")
    scenario = aoisim.Scenario(devices=[{"packets": 1, "link": {"trace": "l.csv", "column": "a"}}])
    comparison = aoisim.compare(scenario, ["greedy"], slots=6, trace="t.parquet")
    (here / "l.csv").unlink()
    trace = aoisim.load_trace("t-greedy.parquet")
    assert (trace.slots["outcome"] == "lost").tolist() == [False, True, False] * 2
    assert trace.scenario.devices[0].reliability == pytest.approx(2 / 3)
    assert comparison.summary()["gap"].isna().all()
    assert all(word in " ".join(comparison.warnings) for word in ("wraps", "certifies no gap"))


@may_warn("cap")
def test_precision_and_pairing():
    comparison = aoisim.compare(reference("two-unequal"), ["greedy", "greedy"], precision=0.003)
    result = comparison.results["greedy"]
    assert result.slots > 10_000 and np.ptp(result.mean_age_ci) / 2 <= 0.003 * result.mean_age
    assert comparison.difference("greedy", "greedy (2)") == (0, (0, 0))


@may_warn("cap")
def test_replications_in_processes_equal_those_in_threads(monkeypatch):
    monkeypatch.setattr("aoisim.experiments.replications._PROCESS_SLOTS", 1)
    run = {"slots": 9000, "replications": 3}
    first, second = (
        aoisim.simulate(reference("two-equal"), engine=e, **run) for e in ("simpy", "compiled")
    )
    pd.testing.assert_frame_equal(first.summary(), second.summary(), check_exact=True)


@may_warn("cap")
@pytest.mark.parametrize("policy", POLICIES)
def test_edge_cases_have_their_plain_answers(policy):
    def cost(*device, slots=50, **settings):
        return aoisim.simulate(network(device, **settings), policy, slots=slots).cost

    assert cost(2, 0.5, {"weight": 0}) == 0
    assert cost(3, 0.5, age_cap=1) == 1
    assert cost(1, 1.0, {"count": 2}, channels=5) == 2
    assert cost(3, 0.5, slots=1) == 3
    assert cost(1, 0.5, {"arrival_rate": 0}, age_cap=3, slots=4) == (1 + 2 + 3 + 3) / 4


@may_warn("cap")
def test_the_callers_arrays_and_random_state_stay_as_they_were():
    def state():
        return random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002

    before, chances = state(), np.array([0.3, 0.7])
    scenario = reference("two-equal")
    aoisim.compare(
        scenario, [aoisim.solve(scenario, "randomized", probabilities=chances), Dice], slots=50
    )
    assert state() == before and chances.tolist() == [0.3, 0.7] and chances.flags.writeable
