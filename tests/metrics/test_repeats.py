"""Only news is a delivery, and the counts of updates and packets balance."""

import collections
import dataclasses
import itertools

import pandas as pd
import pytest
from helpers import Dice, classes, may_warn, network
from hypothesis import assume, given
from hypothesis import strategies as st

import aoisim
from aoisim.parts import Buffer, Scheduler, Source, Update

ANYTHING = may_warn("abandoned", "cap", "queue")
COUNTS = ["deliveries", "dropped_updates", "wasted_packets", "lost_packets"]
WARMUP, SLOTS = 37, 300


@st.composite
def networks(draw, answers=(None,)):
    def entry():
        arrivals = [{"arrival_rate": 0.05}, {"arrival_rate": 0.3}, {"sample_every": 7}]
        queue = {
            "order": draw(st.sampled_from(["lifo", "lifo", "fifo"])),
            "size": draw(st.sampled_from([1, 3, None])),
        }
        queued = [{**each, "queue": queue} for each in arrivals]
        return {
            "packets": draw(st.sampled_from([1, 1, 2, 3])),
            "reliability": draw(st.sampled_from([0.4, 0.7, 1.0])),
            "feedback": draw(st.sampled_from(answers)),
            **draw(st.sampled_from([*queued, *arrivals, {}, {"generation_slots": 2}])),
        }

    devices = [entry() for _ in range(draw(st.integers(1, 3)))]
    return aoisim.Scenario(devices=devices, age_cap=draw(st.sampled_from([None, 6])))


class Backdated(Source):
    """Its updates come out of order, and some share a date."""

    def sample(self, slot):
        return Update(slot - int(self.rng.integers(6)), self.settings.packets)


class AnyOrder(Buffer):
    def choose(self):
        return self.updates[self.slot % len(self.updates)] if self.updates else None


def counted(rows, packets, warmup):
    """One device's figures after a warm-up, from what arrived and how its age then moved."""
    rows = list(rows.itertuples())
    sent, whole, peaks, tries = {}, set(), [], collections.defaultdict(list)
    for row, after in itertools.pairwise(rows):
        if row.outcome in ("none", "sampled"):
            continue
        own = tries[row.update]
        own += [row] * (row.outcome != "lost")
        completes = row.outcome not in ("lost", "duplicate") and packets == sum(
            each.outcome != "duplicate" for each in own
        )
        is_news = after.age <= row.age
        assert (row.outcome == "delivered") == is_news
        assert (row.outcome == "stale") == (completes and not is_news)
        whole |= {row.slot - row.age, *[row.generated] * completes}
        if row.slot >= warmup:
            sent[row.generated] = row
            peaks += [row.age] * is_news
    return sent, whole, peaks, tries


def check_books(scenario, policy, warmup, **run):
    result = aoisim.simulate(scenario, policy, slots=SLOTS, warmup=warmup, trace=True, **run)
    # One slot more shows how the last one moved the age.
    slots = aoisim.simulate(
        scenario, policy, slots=warmup + SLOTS + 1, trace=True, **run
    ).trace.slots
    updates = result.trace.updates
    for index, own in enumerate(result.summary().itertuples()):
        entry, rows = scenario.fleet.entry(index), slots[slots["device"] == own.name]
        sent, whole, peaks, tries = counted(rows, entry.packets, warmup)
        rows = rows[warmup:-1]
        assert own.deliveries == len(peaks)
        assert own.peak_age == pytest.approx(pd.Series(peaks, dtype=float).mean(), nan_ok=True)

        # The update of the last try may still be in hand.
        last = rows[rows["action"] != "idle"].tail(1)
        missing = sent.keys() - whole
        in_hand = missing & set(last["generated"][last["update"].notna()])
        if entry.source == "at will":
            assert own.dropped_updates in (len(missing), len(missing - in_hand))
        else:
            assert own.dropped_updates == len(missing - in_hand)

        outcomes = {number: {row.outcome for row in got} for number, got in tries.items()}
        arrived = [row for got in tries.values() for row in got if row.slot >= warmup]
        spent = [
            r for r in arrived if r.outcome == "duplicate" or "delivered" not in outcomes[r.update]
        ]
        held = [
            row
            for row in spent
            if row.outcome == "received"
            and row.update in set(last["update"].dropna())
            and "stale" not in outcomes[row.update]
        ]
        given_up = entry.source == "at will" and entry.feedback
        assert own.wasted_packets in {len(spent) - len(held), *[len(spent)] * bool(given_up)}
        assert own.lost_packets + len(arrived) == rows["update"].count()

        table = updates[updates["device"] == own.name]
        statuses = table["status"].value_counts()
        assert sorted(table["generated"]) == sorted(sent)
        assert statuses["delivered"] == own.deliveries and statuses["unfinished"] <= 1
        assert table["packets_lost"].sum() == own.lost_packets
        assert table["packets_sent"].sum() == rows["update"].count()
        if not (warmup and entry.feedback):  # a trace does not show what arrived before it began
            gone = table["generated"][table["status"].isin(["dropped", "unfinished"])]
            assert set(gone) == missing
            assert given_up or statuses["dropped"] == own.dropped_updates
    return result


@ANYTHING
@pytest.mark.parametrize("policy", ["round-robin", "max-weight"])
@given(scenario=networks(), warmup=st.sampled_from([0, WARMUP]))
def test_the_books_balance_alike_in_both_engines(policy, scenario, warmup):
    compiled = check_books(scenario, policy, warmup, engine="compiled")
    other = aoisim.simulate(
        scenario, policy, slots=SLOTS, warmup=warmup, engine="simpy", trace=True
    )
    pd.testing.assert_frame_equal(compiled.summary(), other.summary(), check_exact=True)
    pd.testing.assert_frame_equal(compiled.trace.slots, other.trace.slots, check_exact=True)


@ANYTHING
@pytest.mark.parametrize("parts", [[], [Backdated], [AnyOrder]])
@given(
    scenario=networks((None, {"reliability": 0.5}, {"reliability": 0.8, "delay": 2})),
    policy=st.sampled_from([Dice, "round-robin"]),
    warmup=st.sampled_from([0, WARMUP]),
)
def test_the_books_balance_with_feedback_and_own_parts(parts, scenario, policy, warmup):
    assume(AnyOrder not in parts or scenario.fleet.has_buffer.any())
    check_books(scenario, policy, warmup, parts=parts)


@ANYTHING
@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_a_long_lifo_queue_remembers_what_it_has_tried(engine):
    """It grows to over a hundred updates, and is then emptied."""
    link = {"receptions": "0" * 700 + "1" * 800}
    device = {"packets": 1, "sample_every": 4, "queue": {"order": "lifo"}, "link": link}
    scenario = aoisim.Scenario(devices=[device])
    early, late = (
        aoisim.simulate(scenario, "round-robin", slots=n, engine=engine).overall()
        for n in (700, 1500)
    )
    assert [early[name] for name in COUNTS] == [0, 174, 0, 700]
    assert [late[name] for name in COUNTS] == [200, 0, 175, 700]


@pytest.mark.parametrize("policy", ["round-robin", "max-weight"])
def test_each_periodic_sample_is_delivered_once(policy):
    scenario = classes((3, 1, 0.9, {"sample_every": 100}))
    figures = aoisim.simulate(scenario, policy, slots=100_000).overall()
    assert (figures["deliveries"], figures["dropped_updates"]) == (3000, 0)
    # A sample comes 100 slots after the last, and then waits for its turn and its losses.
    assert 100 < figures["peak_age"] < 103


def test_a_perfect_link_delivers_each_arrival_once():
    scenario = network((1, 1, {"arrival_rate": 0.01}))
    result = aoisim.simulate(scenario, "round-robin", slots=200_000, trace=True)
    figures, [traced] = result.overall(), result.trace.summary().itertuples()
    assert figures["deliveries"] == traced.deliveries == traced.arrivals
    assert figures["wasted_packets"] == 200_000 - traced.arrivals
    assert result.peak_age_ci[0] < 100 < result.peak_age_ci[1]


def test_a_plant_in_which_all_samples_arrive_drops_none():
    periodic = {"sample_every": 200}
    plant = classes((36, 1, 0.9, periodic), (4, 1, 0.5, periodic), (1, 20, 0.9, periodic))
    figures = aoisim.simulate(plant, "max-weight", slots=20_000, warmup=200).overall()
    assert (figures["deliveries"], figures["dropped_updates"]) == (41 * 100, 0)
    assert figures["lost_packets"] > 1000


def test_steps_and_observations_tell_news_from_repeats():
    scenario = network((1, 1, {"sample_every": 3, "sample_offset": 1}))
    simulation, heard = aoisim.Simulation(scenario, "round-robin"), []
    simulation.add_recorder(heard.append)
    simulation.run(5)
    # A run starts with the buffer's update at the destination.
    assert [step.outcomes[0] for step in heard] == [
        "stale",
        "delivered",
        "stale",
        "stale",
        "delivered",
    ]
    assert [step.observation.deliveries[0] for step in heard] == [0, 0, 1, 1, 1]
    assert [step.observation.stale_updates[0] for step in heard] == [0, 1, 1, 2, 3]
    assert "no news" in str(heard[0]) and "delivers" in str(heard[1])


@pytest.mark.parametrize("policy", ["round-robin", "lagrangian"])
def test_a_built_in_policy_decides_alike_from_an_observation(policy):
    class Copying(Scheduler):
        def schedule(self, observation):
            return super().schedule(dataclasses.replace(observation))

    scenario = classes((3, 1, 0.9, {"arrival_rate": 0.05}))
    plain, asked = (
        aoisim.simulate(scenario, policy, slots=300, trace=True, parts=parts).trace.slots
        for parts in ([], [Copying])
    )
    assert (plain["outcome"] == "stale").any() or policy == "lagrangian"
    assert plain["action"].equals(asked["action"])
