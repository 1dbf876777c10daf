"""Policies that judge links by their acknowledgements."""

import copy

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, classes, may_warn, network

import aoisim

BURSTS = {"link": {"burst_slots": 12}}
SHORT_AND_LONG = {"link": {"burst_slots": [2, 30], "burst_shares": [0.9, 0.1]}}
NOISY = {"good_to_bad": 0.05, "bad_to_good": 0.1, "good_reliability": 0.9, "bad_reliability": 0.3}
MIXED = classes(
    (4, 1, 0.7, BURSTS),
    (2, 3, 0.6, {**SHORT_AND_LONG, "age_cost": {"power": 2}, "weight": 0.05}),
    (2, 2, 0.7, {"link": NOISY, "arrival_rate": 0.2}),
    (2, 2, 0.8, {**BURSTS, "generation_slots": 3}),
    (2, 1, 0.7, {**BURSTS, "duty_cycle": 0.02}),
    (2, 2, 0.7, {**BURSTS, "sample_every": 15, "queue": {"size": 3}}),
    (1, 2, 0.6, {"link": {"burst_slots": 1}}),
    (2, 2, 0.9),
    channels=2,
)


def slots_of(scenario, policy=None, **run):
    return aoisim.simulate(scenario, policy, trace=True, warmup=0, **run).trace.slots


@pytest.mark.parametrize("name", ["lagrangian", "learning"])
def test_engines_copies_files_and_delegates_all_agree(here, name):
    policy = aoisim.solve(MIXED, name)
    compiled = slots_of(MIXED, policy, slots=2500, engine="compiled")
    pd.testing.assert_frame_equal(compiled, slots_of(MIXED, policy, slots=2500, engine="simpy"))
    policy.save("p.npz")
    untraced = aoisim.simulate(MIXED, "p.npz", slots=2500, warmup=0)
    assert untraced.mean_age == pytest.approx(compiled["age"].mean())

    # The waiting devices' lines must not hide one that would win a channel.
    margins = compiled[["continue_score", "restart_score"]].max(axis=1) - compiled["idle_score"]
    sends = compiled["action"] != "idle"
    passed_over = margins[~sends].groupby(compiled["slot"]).max()
    chosen = margins[sends].groupby(compiled["slot"]).min()
    busy = sends.groupby(compiled["slot"]).sum() == 2
    assert ((passed_over - chosen)[busy] <= 1e-6 * (1 + chosen[busy].abs())).all()

    simulation = aoisim.Simulation(MIXED, policy)
    simulation.run(700)
    twin = copy.deepcopy(simulation)
    assert twin.run(300).cost == simulation.run(300).cost


def test_a_policy_that_passes_the_choice_on_passes_the_outcomes_too():
    scenario = classes((6, 2, 0.7, BURSTS))

    class Passing(aoisim.Policy):
        inner = aoisim.solve(scenario)

        def decide(self, observation):
            return self.inner.decide(observation)

    own, passed = (aoisim.simulate(scenario, each, slots=1500) for each in (None, Passing()))
    assert passed.cost == own.cost


def test_the_belief_is_the_forward_algorithm():
    slots = slots_of(MIXED, slots=1500)
    for index in 0, 4, 6, 14, 15:
        entry, rows = MIXED.fleet.entry(index), slots[slots["device"].cat.codes == index]
        if entry.link is None:
            assert np.allclose(rows["belief"], entry.reliability)
            continue
        moves, chances = entry.link.chain(entry.reliability)
        law, expected = np.linalg.matrix_power(moves, 10**4)[0], []
        for outcome in rows["outcome"]:
            expected.append(law @ chances)
            if outcome != "none":
                law = law * (1 - chances if outcome == "lost" else chances)
            law = law / law.sum() @ moves
        assert np.allclose(rows["belief"], expected, atol=1e-9)


def test_the_policy_sees_nothing_of_a_link_but_its_outcomes():
    """Flip every slot of the records that no packet met, and the run must stay as it was."""
    policy = aoisim.solve(classes((5, 2, 0.7, BURSTS)))
    records = np.random.default_rng(3).random((5, 60)).repeat(10, axis=1) < 0.7

    def replayed(records):
        devices = [(2, 0.7, {"link": {"receptions": each}}) for each in records]
        return slots_of(network(*devices), policy, slots=600)

    first = replayed(records)
    unused = (first["outcome"] == "none").to_numpy().reshape(600, 5).T
    pd.testing.assert_frame_equal(first, replayed(records ^ unused))


@pytest.mark.parametrize("delay", [0, 3])
def test_an_observation_has_the_last_outcome_once_its_answer_is_due(delay):
    scenario = classes((3, 2, 0.6, {**BURSTS, "feedback": {"delay": delay}}))
    seen = []

    class Watching(aoisim.Policy):
        def decide(self, observation):
            seen.append((observation.last_outcome, observation.slots_since_outcome))
            return {observation.slot // 2 % 3: aoisim.Action.CONTINUE}

    simulation = aoisim.Simulation(scenario, Watching(), trace=True)
    outcomes = simulation.run(200).trace.slots["outcome"].to_numpy().reshape(200, 3)
    for slot, (last, since) in enumerate(seen):
        for device in range(3):
            answered = np.flatnonzero(outcomes[: max(slot - delay, 0), device] != "none")
            sent = answered[-1] if len(answered) else -1
            outcome = int(outcomes[sent, device] != "lost") if len(answered) else -1
            assert (last[device], since[device]) == (outcome, slot - sent)


@may_warn("cap")
@pytest.mark.parametrize(
    "more",
    [
        {"arrival_rate": 0.3},
        {"generation_slots": 3},
        {"sample_every": 10},
        {"arrival_rate": 0.02, "queue": {"size": 5}},
        {"age_cost": {"power": 2}},
        {"age_cost": {"deadline": 40}},
        {"age_cap": 60},
        {"duty_cycle": 0.02},
    ],
)
def test_planning_for_bursts_halves_the_gap_with_every_source_cost_and_limit(more):
    scenario = classes((10, 2, 0.7, {**BURSTS, **more}))
    unaware = aoisim.solve(classes((10, 2, 0.7, more)))
    comparison = aoisim.compare(
        scenario, {"aware": "lagrangian", "unaware": unaware}, slots=100_000
    )
    aware = comparison.results["aware"]
    assert aware.feasible and comparison.lower_bound <= aware.cost_ci[1]
    unaware = comparison.results["unaware"].cost
    assert unaware - aware.cost > 0.5 * (unaware - comparison.lower_bound)


@pytest.mark.parametrize(
    "scenario",
    [
        classes((4, 100, 0.7, {"link": {"burst_slots": 3}})),
        classes(
            (2, 3, 0.05, {"link": {"good_to_bad": 1, "bad_to_good": 1, "good_reliability": 0.1}})
        ),
    ],
    ids=["long updates over short outages", "a link that alternates"],
)
def test_it_does_not_wait_where_waiting_cannot_pay(scenario):
    plain = scenario.replace(devices=[each.replace(link=None) for each in scenario.devices])
    own, unaware = (
        aoisim.simulate(scenario, aoisim.solve(each, "lagrangian"), slots=400_000).cost
        for each in (scenario, plain)
    )
    assert own < 1.02 * unaware


def test_a_measured_link_is_planned_for_by_its_fitted_model():
    rng = np.random.default_rng(5)
    lengths = rng.geometric(1 / np.array([45, 20]), (6, 300, 2))
    links = [{"receptions": np.tile([1, 0], 300).repeat(each.ravel())} for each in lengths]
    scenario = aoisim.Scenario(devices=[{"packets": 1, "link": link} for link in links])
    comparison = aoisim.compare(scenario, ["lagrangian", "max-weight", "randomized"], slots=18_000)
    best, second, _ = comparison.results.values()
    assert best.policy == "lagrangian" and best.cost < 0.8 * second.cost
    assert best.cost == pytest.approx(comparison.lower_bound, rel=0.1)
    assert "fitted models" in comparison.bound_model and comparison.summary()["gap"].isna().all()


def test_measured_links_with_no_outages_are_ranked_as_max_weight_does():
    records = np.random.default_rng(2).random((4, 400)) < np.array([[0.9], [0.6], [0.8], [0.3]])
    scenario = aoisim.Scenario(devices=[{"packets": 2, "link": {"receptions": r}} for r in records])
    comparison = aoisim.compare(scenario, ["lagrangian", "max-weight"], slots=400)
    assert comparison.difference("lagrangian", "max-weight")[0] == 0


def test_no_state_tells_what_a_policy_with_beliefs_does():
    policy = aoisim.solve(classes((2, 2, 0.7, BURSTS), age_cap=8), "lagrangian")
    questions = policy.action, policy.value
    for ask in *(lambda q=q: q(receiver_age=[5, 3]) for q in questions), policy.thresholds:
        with pytest.raises(aoisim.PolicyError, match="leave link out"):
            ask()


@pytest.mark.parametrize("seed", range(3))
def test_learning_comes_within_three_percent_of_knowing(seed):
    rng = np.random.default_rng(seed)
    scenario = network(
        *zip(rng.integers(1, 2 + 2 * seed, 10), rng.uniform(0.1, 1, 10), strict=True)
    )
    comparison = aoisim.compare(scenario, ["lagrangian", "learning"], slots=200_000, warmup=20_000)
    _, (_, high) = comparison.difference("learning", "lagrangian")
    assert high < 0.03 * comparison.results["lagrangian"].cost


def test_learning_is_told_no_reliability():
    stated, real = network((1, 0.1), (2, 0.9), (1, 1.0)), network((1, 0.9), (2, 0.3), (1, 0.5))
    costs = [
        aoisim.simulate(real, aoisim.solve(s, "learning"), slots=5000).cost for s in (stated, real)
    ]
    assert costs[0] == costs[1]


def test_learning_follows_a_link_that_changes():
    simulation = aoisim.Simulation(classes((4, 1, 0.9)), "learning", trace=True)
    simulation.run(2000)
    simulation.change(0, reliability=0.2)
    simulation.run(4000)
    simulation.change(0, reliability=0.9)
    slots = simulation.run(3000).trace.slots
    beliefs = slots[slots["device"].cat.codes == 0].set_index("slot")["belief"]
    spans = [
        beliefs[start:stop].mean() for start, stop in ((1000, 2000), (3500, 6000), (7500, 9000))
    ]
    assert spans == pytest.approx([0.9, 0.2, 0.9], abs=0.08)


@pytest.mark.parametrize("name", ["lagrangian", "learning"])
def test_beliefs_outlive_changes_to_the_network(name):
    scenario = classes((3, 1, 0.7, BURSTS), (1, 1, 0.6, SHORT_AND_LONG), (1, 2, 0.3))
    simulation = aoisim.Simulation(scenario, name, trace=True)
    simulation.run(3000)
    simulation.change(0, weight=3)
    simulation.run(1)
    simulation.change(3, reliability=1.0)
    slots = simulation.run(3000).trace.slots
    beliefs = slots.pivot(index="slot", columns="device", values="belief").to_numpy()
    assert beliefs[3000, 4] == pytest.approx(0.3, abs=0.12)
    assert beliefs[5000:, 3].mean() > 0.85


def test_learning_finds_out_that_links_fade():
    scenario = classes((10, 1, 0.7, {"link": {"burst_slots": 20}}))
    assert (
        aoisim.simulate(scenario, "learning", slots=300_000, warmup=20_000).mean_age < 1.1 * 13.37
    )


def test_learning_does_not_let_a_dead_link_hold_the_channel():
    scenario = network((1, 1e-6), *[(1, 0.9)] * 4)
    ages = aoisim.simulate(scenario, "learning", slots=3000).summary()["mean_age"]
    assert ages[1:].max() < 40


@pytest.mark.parametrize("name", ["bursts", "learning"])
def test_stored_policies_with_beliefs_repeat_their_stored_traces(name):
    trace = aoisim.load_trace(ROOT / f"tests/stored/trace-3-{name}.parquet")
    again = slots_of(trace.scenario, ROOT / f"tests/stored/policy-2-{name}.npz", slots=150)
    pd.testing.assert_frame_equal(trace.slots, again)
