"""The lower bound and the exact costs of networks that have no age cap."""

import math

import numpy as np
import pytest
from helpers import COSTS, classes, may_warn, network
from hypothesis import given, settings
from hypothesis import strategies as st

import aoisim
from aoisim.models.cost_curves import cost_between
from aoisim.solvers.renewal.bound import RenewalRelaxation


@pytest.mark.parametrize(
    ("entries", "channels", "renewal_optimum"),
    [
        ([(8000, 2, 0.8), (2000, 10, 0.6)], 8, 2712.16),
        ([(150, 2, 0.8), (150, 6, 0.6)], 1, 849.04),
        ([(4, 1000, 0.9)], 2, 2221.61),
        ([(1, 2, 0.9, {"duty_cycle": 0.01})], 1, 112.72),
    ],
)
def test_the_bound_lies_just_under_the_renewal_optimum(entries, channels, renewal_optimum):
    scenario = classes(*entries, channels=channels)
    bound = aoisim.lower_bound(scenario)
    each = bound.value / len(scenario.names)
    assert renewal_optimum * (1 - 1e-4) < each < renewal_optimum + 0.005
    assert bound.converged and bound.warnings == () and bound.error < 1e-4 * bound.value


@pytest.mark.parametrize("count", [70, 1_000_000])
def test_perfect_links_give_the_bound_of_a_plain_rotation(count):
    bound = aoisim.lower_bound(classes((count, 3, 1.0), channels=5))
    assert bound.value / count == pytest.approx(3 + (3 * count / 5 - 1) / 2, rel=1e-8)


def without_tables(scenario):
    return RenewalRelaxation(scenario.fleet).solve().value


@settings(max_examples=40)
@given(
    st.sampled_from([1, 3, 8]),
    st.integers(1, 3),
    st.sampled_from([0.5, 0.8, 1.0]),
    st.sampled_from(COSTS),
    st.sampled_from(
        [{}, {}, {"generation_slots": 1}, {"generation_slots": 6}, {"arrival_rate": 0.6}]
    ),
    st.sampled_from([{}, {}, {"duty_cycle": 0.2}, {"device_age_cap": 3}]),
)
def test_the_certificate_never_passes_tables_whose_cap_is_far_off(
    count, packets, reliability, cost, source, limit
):
    scenario = classes((count, packets, reliability, {"age_cost": cost, **source, **limit}))
    buffers = {"buffer_age_cap": 25} if "arrival_rate" in source else {}
    far = aoisim.Scenario(devices=[scenario.devices[0].replace(**buffers)], age_cap=120)
    tables = aoisim.lower_bound(far)
    assert without_tables(scenario) <= (tables.value + tables.error) * (1 + 1e-7) + 1e-9


@pytest.mark.parametrize("cost", [None, {"power": 2}, {"power": 0.5}, {"exponential": 0.03}])
@pytest.mark.parametrize(("packets", "reliability"), [(1, 0.4), (3, 0.6)])
def test_the_certificate_is_as_tight_as_tables(cost, packets, reliability):
    scenario = classes((15, packets, reliability, {"age_cost": cost}))
    tables = aoisim.lower_bound(scenario.replace(age_cap=200)).value
    assert tables * (1 - 3e-4) < without_tables(scenario) <= tables * (1 + 1e-7)


def test_tables_stay_where_they_are_cheap_and_tighter():
    scenario = classes((100, 2, 0.5), channels=100)
    tables = aoisim.lower_bound(scenario.replace(age_cap=80)).value
    assert without_tables(scenario) < 0.99 * tables
    assert aoisim.lower_bound(scenario).value == pytest.approx(tables, rel=1e-3)


def test_rare_arrivals_raise_the_bound_but_not_past_that_of_tables():
    """Tables give 70.78, and sampling at will 59.25."""
    bound = aoisim.lower_bound(classes((30, 3, 0.8, {"arrival_rate": 0.02})))
    assert 67 < bound.value / 30 < 70.78


def test_a_search_that_is_cut_short_says_so_and_still_bounds():
    scenario = classes((300, 2, 0.8))
    with pytest.warns(aoisim.AoisimWarning, match="did not converge"):
        rough = aoisim.lower_bound(scenario, max_iterations=9)
    assert not rough.converged and rough.value < aoisim.lower_bound(scenario).value


@pytest.mark.parametrize("cost", [*COSTS, {"power": 7.3}, {"exponential": 1e-5}, math.sqrt])
def test_sums_of_costs_equal_those_added_up(cost):
    scenario = classes((300, 2, 0.8, {"age_cost": cost}))
    each = scenario.devices[0].age_cost.up_to(6000)
    for low, high in [(1, 2), (3, 200), (250, 262), (255, 256), (256, 257), (900, 901), (7, 6000)]:
        summed = cost_between(*scenario.fleet.curves, 0, float(low), float(high))
        assert summed == pytest.approx(each[low:high].sum(), rel=1e-9)


def test_the_cost_of_randomized_is_that_of_true_age():
    weights = np.array([4, 3, 2, 1, 5, 4, 1, 2])
    scenario = network(*((1, 0.8, {"weight": weight}) for weight in weights), channels=2)
    low, high = aoisim.solve(scenario, "randomized:probabilities=optimised").cost_bounds
    closed_form = np.sqrt(weights).sum() ** 2 / 2 / 0.8
    assert closed_form == pytest.approx(102.345, abs=5e-4)
    assert low <= closed_form <= high < low + 1e-6


@pytest.mark.parametrize("policy", ["optimal", "lagrangian", "randomized", "greedy", "whittle"])
@pytest.mark.parametrize(
    ("fields", "cost"),
    [
        ({}, 1 / 0.3),
        ({"age_cost": {"power": 2}}, (2 - 0.3) / 0.3**2),
        ({"age_cost": {"exponential": 0.2}}, 0.3 / (math.exp(-0.2) - 0.7) - 1),
        ({"arrival_rate": 0.5}, 1 / 0.5 + 1 / 0.3 - 1),
    ],
)
def test_exact_costs_count_the_ages_past_the_cap_for_tables(policy, fields, cost):
    scenario = network((1, 0.3, fields))
    low, high = aoisim.evaluate(scenario, policy).cost_bounds
    assert low - 1e-9 <= cost <= high + 1e-9 and high - low < 1e-5 * cost
    low, high = aoisim.solve(scenario, policy).cost_bounds
    assert low - 1e-9 <= cost <= high + 1e-9


@may_warn("no finite mean")
def test_a_cost_with_no_mean_is_not_given_one():
    scenario = network((1, 0.5, {"age_cost": {"exponential": 1}}))
    assert aoisim.solve(scenario, "randomized").cost is None
    with pytest.warns(aoisim.AoisimWarning, match="infinite"):
        assert aoisim.evaluate(scenario, "lagrangian").cost == math.inf
    assert "no finite mean" in aoisim.lower_bound(scenario).warnings[0]


def test_refusals_name_a_remedy_that_works():
    scenario = classes((4, 1000, 0.9), channels=2)
    for policy, cap in ("decomposed", None), ("optimal", None), ("greedy", 9000):
        with pytest.raises(aoisim.TooLargeError, match="Use auto"):
            aoisim.solve(scenario.replace(age_cap=cap), policy)
    for policy, cap in ("auto", None), ("auto", 9000), ("max-weight", 9000), ("round-robin", 9000):
        assert aoisim.simulate(scenario.replace(age_cap=cap), policy, slots=3000).overall()[
            "deliveries"
        ]
    with pytest.raises(aoisim.TooLargeError, match=r"overflows.*gentler"):
        aoisim.solve(classes((1000, 2, 0.8, {"age_cost": {"exponential": 0.5}})))


def test_no_exact_cost_is_claimed_for_what_a_plan_does_past_the_cap_for_tables():
    scenario = network((2, 0.8, {"weight": 0}), (2, 0.8))
    assert aoisim.solve(scenario).cost is None
    found, run = aoisim.evaluate(scenario), aoisim.simulate(scenario, slots=10**6)
    assert "simulate it" in found.warnings[0]
    assert found.cost_bounds[0] < run.cost < found.cost_bounds[1]
