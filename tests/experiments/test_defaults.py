"""What a run chooses for itself, and what it warns of."""

import re
import subprocess
import sys

import numpy as np
import pytest
from helpers import ROOT, classes, cli, may_warn, network, reference, round_robin_age

import aoisim

BURSTY = network((1, 0.8, {"link": {"burst_slots": 200}}))


class First(aoisim.Policy):
    def __init__(self):
        self.slots = 0

    def decide(self, observation):
        self.slots += 1
        return {0: aoisim.Action.CONTINUE}


def too_short(result):
    return [warning for warning in result.warnings if "too short" in warning]


@may_warn("cap")
@pytest.mark.parametrize("engine", [None, "auto"])
def test_the_engine_is_compiled_where_the_policy_allows(engine):
    scenario = reference("two-equal")
    assert aoisim.simulate(scenario, slots=9, engine=engine).engine == "compiled"
    assert aoisim.simulate(scenario, First(), slots=9, engine=engine).engine == "simpy"
    on_simpy = scenario.replace(run={"engine": "simpy"})
    assert aoisim.simulate(on_simpy, slots=9, engine=engine).engine == (
        (engine and "compiled") or "simpy"
    )
    assert aoisim.Simulation(scenario).run(9).engine == "simpy"


@pytest.mark.parametrize(
    ("scenario", "policy", "age"),
    [
        (classes((300, 2, 0.8)), "round-robin", 376.875),
        (classes((2, 3, 0.7)), "round-robin", round_robin_age(2, 3, 0.7)),
        (classes((2, 1000, 0.9)), "round-robin", round_robin_age(2, 1000, 0.9)),
        (network((1, 0.8, {"link": {"burst_slots": 4}})), "round-robin", 1 + 0.2 * 4),
        (network((1, 0.6, {"arrival_rate": 0.3})), "round-robin", 4),
        (network((2, 0.9, {"duty_cycle": 0.01})), "lagrangian", 112.72),
    ],
)
def test_default_intervals_are_narrow_and_hold_the_truth(scenario, policy, age):
    solved = aoisim.solve(scenario, policy)
    results = [aoisim.simulate(scenario, solved, seed=seed) for seed in range(100)]
    assert sum(r.mean_age_ci[0] <= age <= r.mean_age_ci[1] for r in results) >= 90
    assert all(np.ptp(r.mean_age_ci) / 2 <= 0.01 * r.mean_age and not too_short(r) for r in results)


def test_long_bursts_get_a_long_run():
    result = aoisim.simulate(BURSTY, "round-robin")
    assert result.slots > 10**7 and not too_short(result)
    assert abs(result.mean_age - 41) < np.ptp(result.mean_age_ci) < 4


def test_a_chosen_length_is_shown_and_can_be_named_to_repeat_the_run():
    path = ROOT / "scenarios/busy-channel.toml"
    chosen = aoisim.simulate(path)
    assert f"{chosen.slots:,} slots after {chosen.warmup:,} of warm-up" in cli("run", path)
    assert aoisim.simulate(path, slots=chosen.slots, warmup=chosen.warmup).cost_ci == chosen.cost_ci


def test_ten_thousand_slots_stay_where_they_are_enough():
    policy = First()
    result = aoisim.simulate(network((2, 0.97)), policy)
    assert (result.slots, result.warmup, policy.slots) == (10_000, 0, 10_000)


def test_a_policy_that_cannot_be_copied_runs_once():
    policy = First()
    policy.slots_to_come = (slot for slot in range(9))
    assert aoisim.simulate(network((1, 0.3)), policy).slots == policy.slots


@pytest.mark.parametrize("scenario", [classes((300, 2, 0.8)), classes((2, 1000, 0.9)), BURSTY])
def test_a_named_length_is_kept_with_a_warning(scenario):
    in_file = scenario.replace(run={"slots": 10_000}).replace(channels=1)
    for network_, given in (scenario, {"slots": 10_000}), (scenario, {"warmup": 0}), (in_file, {}):
        result = aoisim.simulate(network_, "round-robin", **given)
        assert (result.slots, result.warmup, len(too_short(result))) == (10_000, 0, 1)


def test_a_trace_keeps_the_plain_length_and_a_sweep_does_not():
    scenario = classes((60, 2, 0.8))
    assert aoisim.simulate(scenario, "round-robin", trace=True).slots == 10_000
    table = aoisim.sweep(scenario, {"count": [300]}, ["round-robin"], jobs=1)
    assert (
        table["warmup"][0] > 0 and table["mean_age_low"][0] <= 376.875 <= table["mean_age_high"][0]
    )
    assert aoisim.sweep(scenario, {"slots": [10_000]}, ["round-robin"], jobs=1)["warmup"][0] == 0


def test_init_pins_no_length(here):
    cli("init")
    assert cli("run", "scenario.toml", "--json")["warmup"] > 0


def test_a_policy_that_starves_a_device_is_told_so_without_a_cap():
    with pytest.warns(aoisim.AoisimWarning, match="Abandoned: device-1"):
        result = aoisim.simulate(classes((2, 1, 1.0)), First(), slots=2000)
    assert result.cost == 1 + 2001 / 2


@may_warn("taken as flat", "abandoned")
def test_a_cost_function_that_is_read_no_further_says_so():
    scenario = classes((2, 1, 1.0, {"age_cost": float}))
    assert "taken as flat" in " ".join(aoisim.simulate(scenario, First(), slots=6000).warnings)


@may_warn("cap")
def test_one_warning_for_one_cause_names_the_policies():
    with pytest.warns(aoisim.AoisimWarning) as raised:
        comparison = aoisim.compare(ROOT / "scenarios/paper-two-devices.toml")
    [warning] = comparison.warnings
    assert len(raised) == 1 and all(name in warning for name in comparison.results)
    assert len(aoisim.compare(classes((50, 2, 0.8), age_cap=100), slots=20_000).warnings) <= 2


@may_warn("cap")
def test_ties_share_a_rank_and_nothing_outranks_the_optimum():
    scenario, policies = reference("two-unequal"), ["lagrangian", "optimal", "randomized"]
    solved = [aoisim.solve(scenario, name) for name in policies]
    for seed in range(40):
        rows = aoisim.compare(scenario, solved, slots=3000, seed=seed).summary().set_index("policy")
        assert rows.loc[["optimal", "randomized"], "rank"].tolist() == [1, 3]
        assert rows.loc["optimal", "tied"] == (rows.loc["lagrangian", "rank"] == 1)


def test_policies_that_do_not_fit_are_named_in_one_line():
    printed = cli("compare", ROOT / "scenarios/video.toml")
    [line] = [line for line in printed.splitlines() if "greedy" in line]
    assert all(name in line for name in ("optimal", "whittle", "decomposed", "randomized"))
    assert "1=" in printed and "marks a tie" in printed


def test_the_first_look_has_a_winner_no_warning_and_nothing_on_standard_error():
    path = (ROOT / "Makefile").read_text().split("aoisim compare ")[1].split()[0]
    command = [sys.executable, "-m", "aoisim", "compare", ROOT / path]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    assert done.stderr == "" and "Warning" not in done.stdout
    assert re.findall(r"^1= +(\w+)", done.stdout, re.MULTILINE) == ["auto", "optimal"]
    assert max(map(len, done.stdout.splitlines())) <= 80
