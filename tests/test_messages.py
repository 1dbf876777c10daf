"""An error names the argument, the key or the line that caused it."""

import numpy as np
import pytest
from helpers import ROOT, network

import aoisim

SCENARIO = network((1, 0.9), run={"slots": 20, "policy": "round-robin"})


@pytest.mark.parametrize("wrong", [1, 2.5, [True], np.ones(2), "a\0b"], ids=range(5))
def test_what_is_no_path_is_refused_by_name(wrong):
    trace = aoisim.simulate(SCENARIO, trace=True).trace
    calls = {
        "trace": [lambda: aoisim.compare(SCENARIO, trace=wrong)],
        "out": [lambda: aoisim.view(trace, out=wrong), lambda: aoisim.play(SCENARIO, out=wrong)],
        "path": [
            lambda f=f: f(wrong)
            for f in (aoisim.Scenario.load, aoisim.load_policy, aoisim.load_trace, trace.save)
        ],
    }
    for name, own in calls.items():
        for call in own:
            with pytest.raises(aoisim.AoisimError, match=f"^{name} = .*path"):
                call()


def test_text_is_no_flag():
    with pytest.raises(aoisim.AoisimError, match="tighten = 'no': must be True or False"):
        aoisim.lower_bound(SCENARIO, tighten="no")


@pytest.mark.parametrize(
    "write",
    [
        lambda self, seen: np.add(seen.age, 1, out=self.own),
        lambda self, seen: seen.age.fill(self.own[0]),
        lambda self, seen: seen.remaining[:1].sort(),
        lambda self, seen: setattr(seen, "slot", 1),
    ],
)
def test_a_write_to_what_is_read_only_is_told_with_its_line_and_a_remedy(write):
    policy = type("Mine", (), {"decide": write, "own": np.broadcast_to(0, 1)})
    line = write.__code__.co_firstlineno
    with pytest.raises(
        aoisim.PolicyError, match=rf"test_messages.py, line {line}\).*change a copy"
    ):
        aoisim.simulate(SCENARIO, policy)


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"reliability": 0.55}, "reliability of b is 0.5 in the policy and 0.55 here"),
        ({"arrival_rate": 0.2}, "arrival_rate of b is not set in the policy and 0.2 here"),
        ({"age_cost": {"power": 2}}, "age_cost of b is linear in the policy and power 2 here"),
        ({"age_cost": lambda age: min(age, 7)}, "age_cost at age 8 of b is 8 in the policy and 7"),
        ({"age_cap": 9}, "age_cap of b is not set in the policy and 9 here"),
        ({"count": 3}, "devices .count. is 2 in the policy and 4 here"),
    ],
)
def test_a_policy_that_does_not_fit_names_the_key(change, told):
    policy = aoisim.solve(network((1, 0.9), (2, 0.5)), "round-robin")
    with pytest.raises(aoisim.PolicyError, match=told):
        aoisim.simulate(network((1, 0.9), (2, 0.5, {"name": "b", **change})), policy)


@pytest.mark.parametrize("name", ["optimal", "lagrangian"])
def test_a_released_policy_is_not_faulted_for_the_cap_that_was_chosen_for_it(name):
    scenario = aoisim.Scenario.load(ROOT / "tests/stored/scenario-1-no-cap.toml")
    first, *rest = scenario.devices
    other = scenario.replace(devices=[first.replace(weight=7), *rest])
    with pytest.raises(aoisim.PolicyError, match=r"\): weight of \S+ is 1 in .* 7 here\. Solve"):
        aoisim.load_policy(ROOT / f"tests/stored/policy-1-no-cap-{name}.npz", other)


def test_a_comparison_names_no_optimum_where_the_cost_is_infinite():
    scenario = network((1, 0.8, {"arrival_rate": 0}), (1, 1, {"age_cap": 20}))
    with pytest.warns(aoisim.AoisimWarning, match="Abandoned"):
        comparison = aoisim.compare(scenario, ["round-robin"], slots=300)
    assert comparison.optimum is None and comparison.to_dict()["policies"][0]["gap"] is None
    assert "cost is infinite" in " ".join(comparison.warnings)
