import numpy as np
import pytest
from helpers import holds, may_warn, network, reference

import aoisim


def scores(scenario, policy, ages):
    states = np.zeros((len(ages), 4, 1), dtype=np.int64)
    states[:, 2, 0], states[:, 3, 0] = ages, 1
    return aoisim.solve(scenario, policy).compiled.scores_in(states).max(axis=1).ravel()


@pytest.mark.parametrize("p", [0.3, 0.8, 1.0])
def test_one_packet_indices_have_their_closed_forms(p):
    scenario, h = network((1, p, {"weight": 2.5}), age_cap=150), np.arange(1, 40)
    whittle = 2.5 * p * h * (h + (2 - p) / p) / 2
    np.testing.assert_allclose(scores(scenario, "whittle", h), whittle, rtol=1e-6)
    np.testing.assert_allclose(scores(scenario, "max-weight", h), 2.5 * p * h * (h + 2))


def test_whittle_says_where_it_is_not_indexable():
    assert aoisim.solve(network((1, 0.7), age_cap=40), "whittle").details["indexable"]
    with pytest.warns(aoisim.AoisimWarning, match="Not indexable: device-0"):
        aoisim.solve(network((2, 0.7), age_cap=40), "whittle")


def test_optimised_probabilities():
    scenario = network((1, 1.0), (1, 0.25), age_cap=200)
    policy = aoisim.solve(scenario, "randomized:probabilities=optimised")
    assert policy.probabilities == pytest.approx([1 / 3, 2 / 3])
    assert policy.cost / 2 == pytest.approx(4.5)
    mixed = network((1, 0.9), (4, 0.5), age_cap=80)
    given = [
        aoisim.solve(mixed, "randomized", probabilities=[q, 1 - q]).cost
        for q in np.r_[0.1:0.6:0.02]
    ]
    assert aoisim.solve(mixed, "randomized", probabilities="optimised").cost <= min(given) + 1e-6


@may_warn("cap")
def test_randomized_keeps_clipped_marginals():
    scenario = network((1, 1.0), (1, 0.2), (1, 0.1), age_cap=20, channels=2)
    result = aoisim.simulate(scenario, "randomized", slots=200_000, engine="compiled")
    assert result.summary()["duty_cycle"].tolist() == pytest.approx([1, 2 / 3, 1 / 3], abs=0.004)


def test_round_robin_meets_its_renewal_formula():
    count, p = 3, 0.6
    result = aoisim.simulate(
        network((1, p, {"count": count})), "round-robin", slots=10**6, engine="compiled"
    )
    cycle, variance = count / p, count * (1 - p) / p**2
    expected = (variance + cycle**2) / (2 * cycle) + 0.5
    assert abs(result.mean_age - expected) < np.ptp(result.mean_age_ci)


@may_warn("cap")
@pytest.mark.parametrize(
    ("classes", "channels", "cap"),
    [
        ([(10, 2, 0.8)], 1, 100),
        ([(30, 2, 0.8)], 1, 100),
        ([(15, 2, 0.8), (15, 3, 0.8)], 1, 100),
        ([(15, 2, 0.8), (15, 3, 0.8)], 3, 100),
        ([(10, 2, 0.9), (10, 8, 0.5)], 4, 120),
        ([(5, 2, 0.9), (5, 10, 0.9)], 1, 150),
    ],
)
def test_lagrangian_is_near_the_bound(classes, channels, cap):
    scenario = network(
        *((n, p, {"count": k}) for k, n, p in classes), channels=channels, age_cap=cap
    )
    comparison = aoisim.compare(
        scenario, ["lagrangian", "decomposed", "greedy"], slots=10**6, warmup=2000
    )
    result = comparison.results["lagrangian"]
    assert (
        comparison.lower_bound < result.cost_ci[1] and result.cost < 1.015 * comparison.lower_bound
    )
    for other in ("decomposed", "greedy"):
        assert comparison.difference("lagrangian", other)[1][0] <= 0


@may_warn("duty")
def test_duty_cycle_reference():
    scenario = reference("duty-cycle")
    exact = aoisim.evaluate(scenario, aoisim.solve(scenario, "optimal", tolerance=1e-7))
    assert exact.cost == pytest.approx(8.019894, abs=1e-5)
    assert exact.duty_cycles["device-0"] == pytest.approx(0.2, abs=1e-6)
    comparison = aoisim.compare(scenario, ["greedy", "lagrangian", "optimal"], slots=10**6)
    rows = comparison.summary().set_index("policy")
    for name in "lagrangian", "optimal":
        assert holds(comparison.results[name], 8.019894, within=0.01)
    assert rows.index[-1] == "greedy"
    assert rows.loc["greedy", ["rank", "gap"]].isna().all()


def test_lagrangian_keeps_limits_in_a_mixed_network():
    limits = [0.01, 0.3, 0.05]
    devices = [(n, 0.7, {"duty_cycle": d, "count": 4}) for n, d in enumerate(limits, 1)]
    result = aoisim.simulate(
        network(*devices, (1, 0.9), channels=2, age_cap=250), slots=400_000, engine="compiled"
    )
    assert result.feasible
    assert (result.summary()["duty_cycle"][:12] <= 1.01 * np.repeat(limits, 4)).all()


def test_fifty_devices_are_abandoned_at_cap_100_but_not_without_a_cap():
    crowd = (2, 0.8, {"count": 50})
    with pytest.warns(aoisim.AoisimWarning, match="Abandoned.*device-.*age_cap"):
        result = aoisim.simulate(network(crowd, age_cap=100), "decomposed", engine="compiled")
    assert result.cost / 50 == pytest.approx(61, abs=1) and result.mean_age > 500
    assert aoisim.simulate(network(crowd), "decomposed", engine="compiled").warnings == []


def test_a_low_device_cap_warns():
    result = aoisim.simulate(network((3, 0.8, {"device_age_cap": 1}), age_cap=40), slots=500)
    assert any("understates" in warning for warning in result.warnings)


@may_warn("cap")
def test_gymnasium_environment():
    from gymnasium.utils.env_checker import check_env

    for name in ("three-on-two-channels", "arrivals-two"):
        check_env(aoisim.make_env(scenario := reference(name), slots=200))

    def agent(seen):
        return 2 * int(seen[2::4].argmax()) + 1

    env, total = aoisim.make_env(scenario, slots=200), 0
    seen, cut = env.reset(seed=3)[0], False
    while not cut:
        seen, reward, _, cut, _ = env.step(agent(seen))
        total -= reward
    result = aoisim.simulate(scenario, aoisim.AgentPolicy(agent), slots=200, seed=3)
    assert result.cost == pytest.approx(total / 200)
