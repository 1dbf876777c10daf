import numpy as np
import pytest
from brute_force import bellman, optimal_cost, whole_grid
from helpers import VALUES, network, reference, scenarios
from hypothesis import example, given, settings

import aoisim
from aoisim.policies.builtin.optimal.solving import METHODS


@pytest.mark.parametrize("name", VALUES)
def test_reference_values(name):
    scenario, values = reference(name), VALUES[name]
    for policy in values.keys() - {"lower_bound"}:
        solved = aoisim.solve(scenario, policy, tolerance=1e-8)
        assert solved.converged
        assert solved.cost == pytest.approx(values[policy], abs=1e-5)
    assert aoisim.lower_bound(scenario).value == pytest.approx(values["lower_bound"], rel=1e-6)


@pytest.mark.parametrize(
    ("links", "cap", "cost"),
    [((0.7, 0.8), 15, 14.69719), ((0.7, 0.8), 30, 14.72036), ((0.7, 0.8, 0.9), 10, 22.81397)],
)
def test_storm_values(links, cap, cost):
    scenario = network(*((3, p) for p in links), age_cap=cap)
    assert aoisim.solve(scenario, "optimal", tolerance=1e-8).cost == pytest.approx(cost, abs=1e-5)


@given(scenarios())
def test_bound_optimum_and_policies_are_ordered(scenario):
    best = optimal_cost(scenario)
    for tolerance in (0.3, 1e-8):
        solved = aoisim.solve(scenario, "optimal", tolerance=tolerance)
        low, high = solved.cost_bounds
        assert low - 1e-8 <= best <= aoisim.evaluate(scenario, solved).cost + 1e-7 <= high + 2e-7
        assert aoisim.lower_bound(scenario, tolerance=tolerance).value <= best + 1e-8
    decomposed, randomized = (
        aoisim.evaluate(scenario, n).cost for n in ("decomposed", "randomized")
    )
    assert best - 1e-7 <= decomposed <= randomized + 1e-7


@given(scenarios())
def test_values_and_actions_solve_the_bellman_equation_on_the_whole_grid(scenario):
    policy, states = aoisim.solve(scenario, "optimal", tolerance=1e-9), whole_grid(scenario)
    values, actions = policy.value(**states), policy.action(**states)
    costs, expected = bellman(scenario)
    options = expected(values)
    least = np.min(list(options.values()), axis=0)
    np.testing.assert_allclose(costs + least - values, policy.cost, atol=1e-6)
    for action, value in options.items():
        assert (value - least)[(actions == action).all(axis=-1)].max(initial=0) < 1e-6


@pytest.mark.parametrize("name", ["optimal", "decomposed"])
@given(scenario=scenarios())
@example(scenario=network((1, 0.5), (2, 0.5, {"generation_slots": 2}), age_cap=2, channels=2))
def test_values_are_monotone_and_restarts_have_thresholds(name, scenario):
    if name == "optimal" and any(device.age_cost.deadline for device in scenario.devices):
        # A flat cost can give the Bellman equation many solutions; the lemma is about this one.
        name = "optimal:method=structured-value-iteration"
    policy, states = aoisim.solve(scenario, name, tolerance=1e-10), whole_grid(scenario)
    values, actions = policy.value(**states), policy.action(**states)
    for device, older in enumerate(np.eye(len(scenario.names), dtype=int)):
        for field in ("buffer_age", "device_age", "receiver_age"):
            assert (policy.value(**{**states, field: states[field] + older}) >= values - 1e-6).all()
        later = policy.action(**{**states, "device_age": states["device_age"] + older})
        restarts = actions[..., device] == aoisim.Action.RESTART
        assert (later[restarts] == actions[restarts]).all()


@given(scenarios())
def test_base_values_add_up_over_devices(scenario):
    scenario = scenario.replace(channels=1)
    policy, (costs, expected) = aoisim.solve(scenario, "randomized"), bellman(scenario)
    values = policy.value(**whole_grid(scenario))
    options, units = expected(values), np.eye(len(scenario.names), dtype=int)
    best = [np.minimum(options[tuple(unit)], options[tuple(2 * unit)]) for unit in units]
    mean = sum(chance * each for chance, each in zip(policy.probabilities, best, strict=True))
    np.testing.assert_allclose(costs + mean - values, policy.cost, atol=1e-6)


@settings(max_examples=10)
@given(scenarios(cap=4))
def test_all_methods_agree(scenario):
    costs = [aoisim.solve(scenario, "optimal", method=m, tolerance=1e-8).cost for m in METHODS]
    assert costs == pytest.approx([costs[0]] * 4, rel=1e-7, abs=1e-9)


def test_policy_iteration_converges_where_an_abandoned_device_leaves_values_open():
    scenario = reference("three-on-two-channels")
    policy = aoisim.solve(scenario, "optimal", method=METHODS[3], tolerance=1e-3, max_iterations=99)
    assert policy.converged and policy.details["saved"] > 0
    assert policy.cost_bounds[0] <= 10.8192544 <= policy.cost_bounds[1] + 1e-7


@given(scenarios(cap=4))
@example(network((2, 0.5, {"generation_slots": 2}), (1, 0.8), age_cap=2))
def test_algorithm_one_equals_the_ranking(scenario):
    policy = aoisim.solve(scenario, "decomposed")
    table = policy.table().to_frame()

    def columns(field):
        return table.reindex(columns=[f"{name}.{field}" for name in scenario.names], fill_value=0)

    asked = {field: columns(field).to_numpy() for field in whole_grid(scenario)}
    words = np.array(["idle", "continue", "restart"])[policy.action(**asked)]
    assert (words == columns("action").astype(str).to_numpy()).all()


def test_thresholds_mark_the_first_restart_and_save_minimisations():
    scenario = reference("one-device")
    assert aoisim.solve(scenario, "decomposed").table().saved > 0
    for policy in (aoisim.solve(scenario, name) for name in ("optimal", "lagrangian")):
        for age, left, threshold in policy.thresholds().to_numpy():
            actions = policy.action(receiver_age=age, remaining=left, device_age=np.c_[:11]).ravel()
            assert ((actions == 2) == (np.arange(11) >= threshold)).all()


def test_symmetry_changes_no_cost():
    twins = network((2, 0.8, {"count": 3}), age_cap=8, channels=2)
    apart = network(*((2, 0.8 + k * 1e-12) for k in range(3)), age_cap=8, channels=2)
    first, second = (aoisim.solve(each, "optimal", tolerance=1e-9) for each in (twins, apart))
    assert first.states < second.states
    assert first.cost == pytest.approx(second.cost, rel=1e-8)


@pytest.mark.parametrize("policy", ["optimal", "optimal:method=policy-iteration", "randomized"])
def test_an_iteration_limit_is_obeyed_and_reported(policy):
    with pytest.warns(aoisim.AoisimWarning, match="did not converge"):
        solved = aoisim.solve(reference("two-unequal"), policy, max_iterations=2)
    assert (solved.iterations, solved.converged) == (2, False)
    assert (
        solved.cost_bounds[0]
        <= VALUES["two-unequal"][policy.split(":")[0]]
        <= solved.cost_bounds[1]
    )


@pytest.mark.parametrize("count", [8, 100_000])
def test_a_hopeless_solve_is_refused_with_its_size(count):
    with pytest.raises(aoisim.TooLargeError, match=r"states.*auto"):
        aoisim.solve(network((3, 0.8, {"count": count}), age_cap=100), "optimal")


@pytest.mark.parametrize("cost", [{"table": [0, 0, 1, 1, 5, 5, 5, 9, 30]}, {"deadline": 4}])
def test_the_bound_finds_its_price_where_the_cost_goes_flat(cost):
    scenario = network((2, 0.5, {"count": 3, "age_cost": cost}), age_cap=9)
    best = aoisim.solve(scenario, "optimal").cost_bounds[1]
    assert 0.97 * best < aoisim.lower_bound(scenario).value <= best


@pytest.mark.parametrize(
    "devices",
    [
        [(1, 0.9, {"age_cap": 60, "weight": 3}), (3, 0.6, {"age_cap": 60, "count": 4})],
        [(2, 0.8, {"count": 150}), (6, 0.6, {"count": 150})],
    ],
    ids=["tables", "plan"],
)
def test_lagrangian_stops_at_its_tolerance(devices):
    scenario = network(*devices)
    default, tight, loose = (
        aoisim.solve(scenario, "lagrangian", tolerance=each) for each in (None, 1e-8, 1e-2)
    )
    assert default.details == tight.details and loose.converged
    assert loose.iterations < tight.iterations
    bound = tight.details["lower_bound"]
    assert 0.99 * bound <= loose.details["lower_bound"] <= bound * (1 + 1e-8)


def threshold_cost(reliability, rate, cap, duty):
    """One packet, sent from the age x on: the cheapest mix of two such rules that keeps `duty`."""
    ages, lost = np.arange(1, cap + 1), 1 - reliability
    points = []
    for threshold in range(cap - 1, 0, -1):
        visits = lost ** np.maximum(ages - threshold, 0.0)
        visits[-1] /= reliability
        points.append((1 / reliability, visits @ np.expm1(rate * ages)) / visits.sum())
    return np.interp(duty, *zip(*points, strict=True))


@pytest.mark.parametrize(
    ("reliability", "rate", "cap", "duty"),
    [
        (0.9, 1, 60, 0.5),
        (0.7, 1, 60, 0.5),
        (0.5, 1, 60, 0.5),
        (0.9, 1, 60, 0.05),
        (0.95, 2, 100, 0.5),
        (0.3, 2, 40, 0.1),
    ],
)
def test_the_linear_program_takes_a_steep_cost(reliability, rate, cap, duty):
    fields = {"age_cost": {"exponential": rate}, "duty_cycle": duty}
    policy = aoisim.solve(network((1, reliability, fields), age_cap=cap), "optimal")
    low, high = policy.cost_bounds
    assert policy.converged
    assert low * (1 - 1e-9) <= threshold_cost(reliability, rate, cap, duty) <= high * (1 + 1e-9)


def test_and_does_so_beside_a_gentle_one():
    steep = {"age_cost": {"exponential": 1}, "duty_cycle": 0.5}
    scenario = network((1, 0.8, steep), (1, 0.8), age_cap=40)
    policy = aoisim.solve(scenario, "optimal")
    assert policy.converged and aoisim.lower_bound(scenario).value < policy.cost
    assert aoisim.evaluate(scenario, policy).duty_cycles["device-0"] <= 0.5 + 1e-6
