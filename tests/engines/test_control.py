"""Stepping by hand, changing and copying a running simulation."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import POLICIES, Dice, classes, cli, network, reference

import aoisim

SMALL = network((2, 0.7, {"arrival_rate": 0.4}), (2, 0.8, {"generation_slots": 2}), age_cap=7)
MIXED = classes(
    (2, 3, 0.7, {"name": "camera", "link": {"burst_slots": 4}, "duty_cycle": 0.2}),
    (3, 1, 0.8, {"name": "sensor", "arrival_rate": 0.1, "queue": {"size": 3}}),
    (1, 2, 0.8, {"sample_every": 9, "feedback": {"reliability": 0.8, "delay": 2}}),
    channels=2,
)
COPIES = (aoisim.Simulation.copy, copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x)))


class Turns(aoisim.Policy):
    """Holds a built-in policy that has a memory."""

    def __init__(self, scenario):
        self.inner = aoisim.solve(scenario, "round-robin")

    def decide(self, observation):
        return self.inner.decide(observation)


def same(first, second):
    pd.testing.assert_frame_equal(first.trace.slots, second.trace.slots, check_exact=True)
    pd.testing.assert_frame_equal(first.summary(), second.summary(), check_exact=True)
    assert first.cost_ci == second.cost_ci


@pytest.mark.parametrize(
    ("scenario", "policy"),
    [
        *((SMALL, policy) for policy in (*POLICIES, Dice, Turns)),
        *((MIXED, policy) for policy in ("lagrangian", "max-weight", "round-robin", Dice, Turns)),
        (network((2, 0.7, {"duty_cycle": 0.3}), (1, 0.6), age_cap=12), "lagrangian"),
        (classes((80, 2, 0.8, {"arrival_rate": 0.02}), (9, 5, 0.6), channels=2), "lagrangian"),
    ],
)
def test_a_copy_goes_on_exactly_and_apart(scenario, policy):
    def started():
        return aoisim.Simulation(scenario, policy, seed=3, warmup=5, trace=True)

    whole, original = started().run(160), started()
    copies = [original.copy()]
    for make in COPIES:
        original.run(23)
        copies.append(make(original))
        original.copy().step({})
    for each in (*copies, original):
        same(each.run(160 - max(each.slot - 5, 0)), whole)


def test_a_pickle_goes_on_in_another_process_after_a_change(here):
    simulation = aoisim.Simulation(MIXED, seed=1, trace=True)
    simulation.add_recorder(lambda step: None)
    simulation.run(40)
    simulation.change("sensor-1", weight=3, arrival_rate=0.3)
    (here / "s").write_bytes(pickle.dumps(simulation))
    code = "import pickle; r = pickle.load(open('s', 'rb')).run(60); print(r.cost, len(r.changes))"
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.split() == [str(simulation.run(60).cost), "2"]


def test_a_process_of_ones_own_cannot_be_copied_until_it_ends():
    simulation = aoisim.Simulation(SMALL)

    def auditor():
        yield simulation.env.timeout(2.5)
        with pytest.raises(aoisim.AoisimError, match="cannot copy the simulation that it runs in"):
            simulation.copy()
        yield simulation.env.timeout(2)

    simulation.env.process(auditor())
    simulation.run(3)
    for make in COPIES:
        with pytest.raises(aoisim.AoisimError, match="has auditor"):
            make(simulation)
    simulation.run(3)
    assert simulation.copy().run(9).cost == simulation.run(9).cost


@pytest.mark.parametrize("policy", ["lagrangian", "max-weight", "round-robin", "greedy"])
def test_actions_replay_a_run_and_the_policy_goes_on_after_them(policy):
    scenario = classes((3, 2, 0.7, {"arrival_rate": 0.3}), (1, 1, 0.8, {"duty_cycle": 0.1}))
    played, replayed = (aoisim.Simulation(scenario, policy, seed=2) for _ in "ab")
    for slot in range(200):
        step = played.step()
        by_hand = slot % 7 < 3 and policy != "round-robin"
        again = replayed.step(step.actions if by_hand else None)
        assert (again.actions, again.outcomes, again.cost) == (
            step.actions,
            step.outcomes,
            step.cost,
        )
        assert not by_hand or np.isnan(again.scores).all()


def test_bad_actions_lose_nothing():
    simulation = aoisim.Simulation(network((2, 1, {"name": "a"}), (2, 1)))
    for actions, message in (
        ({0: 1, 1: 1}, "on 1 channel"),
        ({"b": 1}, "unknown device"),
        (1, "Give a"),
    ):
        with pytest.raises(aoisim.PolicyError, match=f"slot 0.*{message}"):
            simulation.step(actions)
    assert simulation.step({"a": aoisim.Action.RESTART}).outcomes == ("received", "none")
    assert simulation.step({}).actions == (aoisim.Action.IDLE,) * 2


def test_changes_hold_from_the_next_slot_and_are_recorded(here):
    scenario = classes((2, 1, 1, {"name": "a"}), (1, 1, 1, {"name": "b", "arrival_rate": 0}))
    simulation = aoisim.Simulation(scenario, "round-robin", trace=True)
    simulation.step({})
    simulation.change("a-1", reliability=1e-6, weight=10)
    simulation.change("b", arrival_rate=1)
    simulation.change(channels=3)
    assert simulation.observe().channels == simulation.scenario.channels == 3
    step = simulation.step()
    assert (step.outcomes, step.arrivals[2], step.cost) == (
        ("delivered", "lost", "delivered"),
        True,
        24,
    )
    result = simulation.run(98)
    assert result.scenario == scenario and simulation.scenario.names == scenario.names
    assert result.summary()["cost"][1] == pytest.approx((1 + 10 * sum(range(2, 101))) / 100)
    assert result.cost == pytest.approx(result.trace.slots["cost"].sum() / 100)
    assert any("changed in mid-run" in each for each in result.warnings)
    result.trace.save("t.parquet")
    changes = aoisim.load_trace("t.parquet", devices="b").changes
    pd.testing.assert_frame_equal(changes, result.changes)
    assert changes.fillna("").values.tolist() == [
        [1, "a-1", "reliability", 1, 1e-6],
        [1, "a-1", "weight", 1, 10],
        [1, "b", "arrival_rate", 0, 1],
        [1, "", "channels", 1, 3],
    ]
    assert "In slot 1, a-1's reliability changes from 1 to 1e-06" in cli("inspect", "t.parquet")


@pytest.mark.parametrize("policy", ["lagrangian", "max-weight", "greedy", "optimal", Dice])
def test_a_change_before_slot_0_equals_another_scenario(policy):
    simulation = aoisim.Simulation(SMALL, policy, trace=True)
    simulation.change(0, reliability=0.4, arrival_rate=0.2, weight=3)
    simulation.change(channels=2)
    same(simulation.run(200), aoisim.Simulation(simulation.scenario, policy, trace=True).run(200))


@pytest.mark.parametrize(
    ("time", "slot"), [(0, 0), (30, 30), (29.05, 30), (29.99, 30), (127.5, 128)]
)
@pytest.mark.parametrize("stepped", [False, True])
def test_a_process_changes_as_the_script_does(time, slot, stepped):
    def change(simulation):
        simulation.change("camera", reliability=0.3, weight=2)
        simulation.change("sensor", arrival_rate=0.02)
        simulation.change(channels=1)

    def process():
        yield within.env.timeout(time)
        change(within)

    script, within = (aoisim.Simulation(MIXED, "max-weight", trace=True) for _ in "ab")
    within.env.process(process())
    if stepped:
        within.add_recorder(lambda step: None)
    for _ in range(slot):
        script.step()
    change(script)
    first, second = script.run(200 - slot), within.run(200)
    same(first, second)
    assert set(second.changes["slot"]) == {slot} and len(second.changes) == 8


def test_a_change_keeps_the_draws_the_bursts_and_the_turns():
    scenario = classes((5, 1, 0.6, {"link": {"burst_slots": 9}, "arrival_rate": 0.2}))
    steady, changed = (aoisim.Simulation(scenario, "round-robin", trace=True) for _ in "ab")
    for slot in range(150):
        changed.change(slot % 5, weight=1 + slot)
        changed.step()
    first, second = (
        x.trace.slots.drop(columns="cost") for x in (steady.run(150), changed.result())
    )
    pd.testing.assert_frame_equal(first, second)


def test_the_policy_learns_of_a_change_unless_it_is_not_to():
    def share(**replan):
        simulation = aoisim.Simulation(classes((2, 1, 0.9)), "max-weight")
        simulation.change(0, weight=25, **replan)
        return simulation.run(2000).summary()["duty_cycle"][0]

    assert share() > 0.75 and share(replan=False) == pytest.approx(0.5, abs=0.02)


def test_a_policy_can_be_assigned_but_a_scenario_cannot():
    simulation = aoisim.Simulation(reference("two-equal"), "greedy")
    simulation.run(5)
    with pytest.raises(aoisim.AoisimError, match=r"Use change\("):
        simulation.scenario = SMALL
    simulation.policy = idle = type("Idle", (), {"decide": lambda self, seen: {}})()
    assert simulation.policy is idle and simulation.step().outcomes == ("none", "none")
    assert simulation.result().policy == "greedy, then Idle"


@pytest.mark.parametrize(
    ("devices", "values", "message"),
    [
        ("camra", {"weight": 2}, "unknown device 'camra'"),
        ("camera", {"weight": 2, "reliability": 7}, "must be from"),
        (None, {"arrival_rate": 0.5}, "camera-0 has no arrival_rate"),
        (0, {"packets": 2}, "cannot change in mid-run"),
        (0, {"channels": 1}, "whole network's"),
        (None, {"channels": 0}, "whole number"),
        (None, {"channels": 1, "policy": "best"}, "Unknown policy"),
        (0, {}, "Nothing to change"),
    ],
)
def test_a_bad_change_changes_nothing(devices, values, message):
    simulation = aoisim.Simulation(MIXED)
    with pytest.raises(aoisim.AoisimError, match=message):
        simulation.change(devices, **values)
    assert simulation.scenario == MIXED and simulation.run(9).changes.empty


def test_a_measured_link_cannot_take_another_reliability():
    simulation = aoisim.Simulation(network((1, 0.5, {"link": {"receptions": "10"}})))
    with pytest.raises(aoisim.AoisimError, match="decides its reliability"):
        simulation.change(reliability=0.9)


@pytest.mark.parametrize("scenario", [SMALL, MIXED, network((1, 1))])
def test_an_observation_within_a_slot_is_that_of_its_start(scenario):
    simulation, seen = aoisim.Simulation(scenario), []

    def watcher():
        while True:
            seen.append(simulation.observe())
            yield simulation.env.timeout(1 / 16)

    simulation.env.process(watcher())
    starts = [simulation.step().observation for _ in range(40)]
    assert len(seen) == 640
    for each in seen:
        for field in ("age", "buffer_age", "device_age", "remaining", "deliveries", "queued"):
            assert getattr(each, field).tolist() == getattr(starts[each.slot], field).tolist()
