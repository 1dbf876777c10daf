"""Policies and engines on networks too large for tables."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, classes, cli, fleets, may_warn, network
from hypothesis import example, given, settings

import aoisim
from aoisim import streams

EXAMPLES = ["lora-cell", "busy-channel", "video", "survey-200", "survey-2000", "event-sensors"]
EVENTS = {"arrival_rate": 0.005}


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_are_answered_with_no_flags(name):
    path = ROOT / f"scenarios/{name}.toml"
    bound, solved, run = (cli(command, path, "--json") for command in ("bound", "solve", "run"))
    assert solved["lower_bound"] == bound["lower_bound"] and solved["converged"]
    assert run["age_cap"] is None and run["warnings"] == solved["warnings"] == []
    allowed = 1.02 if name == "event-sensors" else 1.005
    assert bound["lower_bound"] < run["cost_ci"][1] and run["cost"] < allowed * bound["lower_bound"]


@pytest.mark.parametrize(
    ("entries", "channels"),
    [
        ([(100, 2, 0.8)], 20),
        ([(90, 2, 0.8), (10, 2, 0.8, {"weight": 100})], 1),
        ([(90, 2, 0.9), (10, 50, 0.6)], 4),
        ([(100, 2, 0.8, {"age_cost": {"power": 2}}), (50, 5, 0.6, {"age_cost": {"power": 2}})], 2),
        ([(20, 2, 0.8, {"age_cost": {"exponential": 0.05}}), (100, 5, 0.6)], 2),
        ([(100, 2, 0.8, {"age_cost": {"deadline": 100}}), (50, 5, 0.6, {"weight": 0})], 1),
        ([(200, 2, 0.8, {"duty_cycle": 0.001}), (30, 3, 0.7)], 1),
    ],
)
def test_lagrangian_is_within_half_a_percent_of_the_bound(entries, channels):
    scenario = classes(*entries, channels=channels)
    result = aoisim.simulate(scenario, slots=1_500_000 // channels, warmup=100_000 // channels)
    bound = aoisim.lower_bound(scenario).value
    assert bound < result.cost_ci[1] and result.cost < 1.005 * bound
    assert result.feasible and result.summary()["deliveries"].min() > 10


@pytest.mark.parametrize(
    ("entries", "channels", "known"),
    [
        ([(30, 3, 0.8, {"arrival_rate": 0.02})], 1, 76.08),
        ([(300, 3, 0.8, {"arrival_rate": 0.01})], 1, 575.33),
        ([(100, 2, 0.9, EVENTS), (100, 5, 0.7, EVENTS)], 2, 278.42),
    ],
)
def test_arrivals_do_as_well_as_a_tuned_score(entries, channels, known):
    result = aoisim.simulate(classes(*entries, channels=channels), slots=600_000, warmup=10_000)
    assert result.mean_age_ci[0] < known and result.mean_age < 1.003 * known


@pytest.mark.parametrize(("duty", "cap"), [(0.01, None), (0.001, None), (0.01, 400)])
def test_a_tight_duty_cycle_gives_the_age_of_even_cycles(duty, cap):
    scenario = network((2, 0.9, {"duty_cycle": duty}), age_cap=cap)
    result = aoisim.simulate(scenario, slots=round(40_000 / duty))
    cycle, variance = 2 / 0.9 / duty, 2 * 0.1 / 0.81
    age = 1 + 1 / 0.9 + (cycle + variance / cycle - 1) / 2
    assert result.mean_age == pytest.approx(age, rel=0.005)
    assert result.overall()["duty_cycle"] == pytest.approx(duty, rel=0.002)


@pytest.mark.parametrize(
    "fields", [{}, {"generation_slots": 5}, {"arrival_rate": 0.02}, {"link": {"burst_slots": 60}}]
)
def test_a_fleet_keeps_tight_duty_cycles(fields):
    limited = [(40, 2, 0.8, {"duty_cycle": duty, **fields}) for duty in (0.01, 0.001)]
    result = aoisim.simulate(classes(*limited, channels=2), slots=1_500_000)
    shares = np.repeat([0.01, 0.001], 40) * result.slots
    used = result.summary()["duty_cycle"] * result.slots
    # The documented overdraft: 0.4%, then three updates, and the one that is under way.
    assert (used <= 1.004 * shares + 3 * 3.5 + 20).all()
    assert result.feasible and (used / shares).mean() > 0.95


@may_warn("cap")
@settings(max_examples=15)
@given(fleets())
def test_no_device_is_abandoned_and_the_bound_holds(scenario):
    policy = aoisim.solve(scenario)
    slots = int(5 * policy.compiled.cycle_slots().max()) + 2000
    result = aoisim.simulate(scenario, policy, slots=slots, warmup=slots // 2)
    assert result.feasible and result.summary()["max_age"].max() < 0.7 * slots
    if not any(device.link for device in scenario.devices):
        assert policy.details["lower_bound"] <= result.cost + 2 * np.ptp(result.cost_ci)


@pytest.mark.parametrize(
    "entries",
    [
        [(1, 2, 0.8, {"weight": 0}), (1, 2, 0.8)],
        [(6, 3, 0.8, {"age_cost": {"deadline": 6}})],
        [(1, 3, 1.0, {"age_cost": {"deadline": 9}}), (2, 1, 1.0, {"weight": 50})],
        [(1, 1, 0.9, {"weight": 1e-9}), (2, 2, 0.8, {"age_cost": {"power": 3}})],
    ],
)
def test_nor_is_one_in_a_small_network(entries):
    result = aoisim.simulate(classes(*entries), slots=60_000)
    assert result.summary()["max_age"].max() < 3000


@may_warn("cap", "duty")
@pytest.mark.parametrize("policy", ["lagrangian", "max-weight", "round-robin"])
@settings(max_examples=12)
@given(scenario=fleets())
def test_engines_agree_and_costs_are_those_of_true_age(policy, scenario):
    solved, run = aoisim.solve(scenario, policy), {"slots": 330, "warmup": 70}
    first, second = (
        aoisim.simulate(scenario, solved, engine=e, trace=True, **run)
        for e in ("simpy", "compiled")
    )
    rows, summary = first.trace.slots, first.summary()
    pd.testing.assert_frame_equal(rows, second.trace.slots, check_exact=True)
    pd.testing.assert_frame_equal(summary, aoisim.simulate(scenario, solved, **run).summary())
    ages = rows["age"].to_numpy().reshape(330, -1)
    for column, device in enumerate(scenario.to_frame().itertuples()):
        counted = ages[:, column].clip(max=None if pd.isna(device.age_cap) else int(device.age_cap))
        costs = device.weight * device.age_cost.up_to(500)[counted]
        assert summary["cost"][column] == pytest.approx(costs.mean())
    assert first.cost == pytest.approx(rows["cost"].sum() / 330)


@may_warn("abandoned", "cap", "duty")
@pytest.mark.parametrize("policy", ["lagrangian", "max-weight"])
@settings(max_examples=15)
@given(scenario=fleets())
@example(scenario=classes((50, 2, 0.8), (20, 4, 0.6, {"arrival_rate": 0.03}), channels=2))
def test_the_queue_picks_what_a_look_at_every_device_would(policy, scenario):
    rows = aoisim.simulate(scenario, policy, slots=900, trace=True).trace.slots
    best = rows[["continue_score", "restart_score"]].max(axis=1) - rows["idle_score"]
    scores = best.fillna(-np.inf).to_numpy().reshape(900, -1)
    sends = (rows["action"] != "idle").to_numpy().reshape(900, -1)
    able = (scores > -np.inf).sum(axis=1)
    assert (sends.sum(axis=1) == np.minimum(able, scenario.channels)).all()
    worst_sender = np.where(sends, scores, np.inf).min(axis=1)
    best_idler = np.where(sends, -np.inf, scores).max(axis=1)
    assert ((worst_sender >= best_idler) | np.isclose(worst_sender, best_idler, rtol=1e-8)).all()


def test_max_weight_breaks_ties_by_index_in_a_large_fleet():
    scenario = classes((40, 1, 0.5, {"weight": 1.6}), (40, 1, 0.8), channels=3)
    rows = aoisim.simulate(scenario, "max-weight", slots=600, trace=True).trace.slots
    ages = rows["age"].to_numpy().reshape(600, 80)
    expected = np.sort(np.argsort(-ages, axis=1, kind="stable")[:, :3], axis=1)
    assert (np.flatnonzero(rows["action"] != "idle").reshape(600, 3) % 80 == expected).all()


@pytest.mark.parametrize("policy", ["lagrangian", "max-weight", "round-robin"])
def test_a_policy_of_your_own_can_pass_the_choice_on(policy):
    scenario = classes((50, 2, 0.8), (20, 4, 0.6, {"arrival_rate": 0.03}), channels=2)
    solved = aoisim.solve(scenario, policy)
    wrapper = type("Wrapper", (), {"decide": staticmethod(solved.decide)})()
    costs = [aoisim.simulate(scenario, each, slots=500).cost for each in (solved, wrapper)]
    assert costs[0] == costs[1]


def test_a_plan_answers_questions_about_states():
    policy = aoisim.solve(classes((70, 2, 0.8), channels=10))
    ages = np.arange(10, 80)
    assert policy.action(receiver_age=ages).tolist() == [0] * 60 + [2] * 10
    assert policy.value(receiver_age=30) > policy.value(receiver_age=5) > 0
    thresholds = policy.thresholds().query("remaining == 1 and receiver_age == 20")["threshold"]
    assert 2 < thresholds.item() < 20 and policy.cost is None


@pytest.mark.parametrize("cap", [None, 100])
def test_a_spare_slot_goes_to_a_device_that_it_helps(cap):
    scenario = classes((15, 2, 0.8), (15, 3, 0.8), age_cap=cap)
    updates = aoisim.simulate(scenario, slots=25, trace=True).trace.updates
    served = updates.query("status == 'delivered'")["device"]
    assert len(served) >= 5 and served.is_unique


@pytest.mark.parametrize(("count", "channels", "cap"), [(3, 2, None), (3, 2, 30), (70, 45, None)])
def test_lagrangian_treats_equal_devices_equally(count, channels, cap):
    scenario = classes((count, 2, 0.8), channels=channels, age_cap=cap)
    ages = aoisim.simulate(scenario, slots=60_000).summary()["mean_age"]
    assert np.ptp(ages) < 0.03 * ages.mean()
    third = max(count // 3, 1)
    assert ages[:third].mean() == pytest.approx(ages[-third:].mean(), rel=0.01)


def test_the_papers_policies_keep_their_tie_rule():
    ages = aoisim.simulate(classes((3, 2, 0.8), channels=2), "decomposed", slots=200_000).summary()
    assert ages["mean_age"].tolist() == pytest.approx([3.59, 3.83, 3.90], abs=0.02)


@pytest.mark.parametrize("moves", [(0.01, 0.05), (0.3, 0.1), (0.02, 0.02), (0.001, 0.002)])
def test_links_and_buffers_follow_their_draws_slot_by_slot(moves):
    link = {"good_to_bad": moves[0], "bad_to_good": moves[1]}
    device = {"packets": 1, "link": link, "arrival_rate": 0.02}
    scenario = aoisim.Scenario(devices=[{"count": 150, "packets": 1, "reliability": 1}, device])
    rows = aoisim.simulate(scenario, "round-robin", slots=6000, seed=5, trace=True).trace
    rows = rows.select(devices=150).slots

    def draws(stream):
        key = streams.stream_keys(5, 0, stream, 151)[150]
        return np.array([streams.uniform(key, slot) for slot in range(6000)])

    first, *later = draws(streams.LINK_MOVES)
    bad = [first < moves[0] / sum(moves)]
    for draw in later:
        bad.append(draw >= moves[1] if bad[-1] else draw < moves[0])
    sent = rows["action"] != "idle"
    assert ((rows["outcome"] == "lost") == bad)[sent].all() and sent.sum() > 20
    assert (rows["arrival"] == (draws(streams.ARRIVAL_TIMES) < 0.02)).all()


def test_a_huge_fleet_shares_quantiles_within_an_entry():
    scenario = classes((100_000, 1, 1.0), (10_000, 1, 1.0), channels=1100)
    summary = aoisim.simulate(scenario, "round-robin", slots=200, warmup=100).summary()
    assert (summary[["mean_age", "age_p50", "age_p99"]] == [50.5, 50, 99]).all(axis=None)


def test_an_agent_sees_bounded_ages_and_pays_for_true_ones():
    env = aoisim.make_env(network((1, 0.9)), slots=300)
    env.reset(seed=0)
    for _ in range(200):
        seen, reward, *_ = env.step(0)
    assert env.observation_space.contains(seen) and reward == -200


def test_frequent_arrivals_fare_like_sampling_at_will_beside_it():
    scenario = classes((100, 2, 0.8, {"arrival_rate": 0.5}), (100, 2, 0.8))
    ages = aoisim.simulate(scenario, slots=200_000, warmup=5000).summary()["mean_age"]
    # An update that waits in a buffer is one slot old on average.
    assert ages[:100].mean() - ages[100:].mean() == pytest.approx(1, abs=1)
