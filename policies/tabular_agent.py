"""Q-learning on the Gymnasium environment, and its gap to the optimum. Needs the gym extra."""

import argparse
import collections

import numpy as np

import aoisim

DISCOUNT = 0.9


def features(observation: np.ndarray) -> tuple[int, ...]:
    """Receiver ages and packets left. Leaving the device ages out keeps the table small."""
    return (*observation[2::4], *observation[3::4])


def train(scenario: aoisim.Scenario, steps: int, seed: int = 0) -> aoisim.AgentPolicy:
    env, rng = aoisim.make_env(scenario, slots=steps), np.random.default_rng(seed)
    actions = env.action_space.n
    # A first guess near the best that can be had makes the agent try each action.
    values = collections.defaultdict(lambda: np.full(actions, -9 / (1 - DISCOUNT)))
    visits = collections.defaultdict(lambda: np.zeros(actions))
    state = features(env.reset(seed=seed)[0])
    for _ in range(steps):
        action = rng.integers(actions) if rng.random() < 0.3 else values[state].argmax()
        observation, reward, *_ = env.step(action)
        following = features(observation)
        visits[state][action] += 1
        error = reward + DISCOUNT * values[following].max() - values[state][action]
        values[state][action] += error / visits[state][action] ** 0.6
        state = following
    return aoisim.AgentPolicy(lambda seen: values[features(seen)].argmax(), name="q-learning")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="train only briefly")
    steps = 2_000 if parser.parse_args().quick else 90_000
    devices = [aoisim.Device(packets=2, reliability=p) for p in (0.7, 0.9)]
    scenario = aoisim.Scenario(devices=devices, age_cap=8)
    policies = [train(scenario, steps), "optimal"]
    comparison = aoisim.compare(scenario, policies, slots=steps // 3, seed=1)
    gap, (low, high) = comparison.difference("q-learning", "optimal")
    best = comparison.optimum
    print(f"gap to optimum {best:.4f}: {gap / best:.1%} ({low / best:.1%} to {high / best:.1%})")
    aoisim.plots.comparison(comparison).figure.savefig("tabular_agent.png")
