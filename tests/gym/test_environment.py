import copy
import pickle

import pytest
from helpers import network

import aoisim


class Counting(aoisim.parts.Device):
    packets = 0

    def sent(self, packet):
        self.packets += 1

    def values(self):
        return {"energy": self.packets}


@pytest.mark.parametrize(
    "make", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env)), lambda env: env.copy()]
)
def test_a_copy_goes_on_exactly_and_into_the_next_episode(make):
    def play(env):
        steps = [env.step(1 + slot % 4) for slot in range(30)]
        return [
            (seen.tolist(), reward, ended, info["values"]["energy"].tolist())
            for seen, reward, _, ended, info in steps
        ]

    scenario = network((2, 0.7, {"arrival_rate": 0.3}), (3, 0.6))
    env = aoisim.make_env(scenario, slots=50, parts=[Counting])
    env.reset(seed=4)
    assert sum(play(env)[-1][-1]) == 30
    other = make(env)
    assert play(other) == play(env)
    env.reset(), other.reset()
    assert play(other) == play(env)
