import copy
import pickle
import subprocess
import sys
import threading

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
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


ID = "aoisim/Network-v0"
LOSSY = network((1, 0.5))


def losses(env, **seed):
    env.reset(**seed)
    return [env.step(2)[4]["outcomes"][0] == "lost" for _ in range(64)]


def test_a_seed_keeps_its_draws_and_no_seed_draws_anew():
    one, two = aoisim.make_env(LOSSY), gymnasium.make(ID, scenario=LOSSY)
    assert losses(one) != losses(two)
    for replication, seed in enumerate([{"seed": 7}, {}]):
        simulation = aoisim.Simulation(LOSSY, "round-robin", seed=7, replication=replication)
        expected = [simulation.step().outcomes[0] == "lost" for _ in range(64)]
        assert losses(one, **seed) == losses(two, **seed) == expected
    one.np_random, two.np_random = np.random.default_rng(1), np.random.default_rng(2)
    assert losses(one) != losses(two)
    check_env(one)


def test_make_env_falls_back_on_a_seed_that_the_scenario_names():
    seeded = LOSSY.replace(run={"seed": 7})
    assert losses(aoisim.make_env(seeded)) == losses(aoisim.make_env(LOSSY), seed=7)
    assert losses(gymnasium.make(ID, scenario=seeded)) != losses(aoisim.make_env(seeded))


def test_a_copy_of_an_unseeded_environment_meets_the_same_episodes():
    counting = Counting()
    counting.lock = threading.Lock()
    env = aoisim.make_env(LOSSY, parts=[counting]).copy()
    env.reset()
    assert losses(env.copy()) == losses(env)


def test_vectorised_environments_meet_different_losses():
    envs = gymnasium.make_vec(ID, 3, "sync", scenario=LOSSY, slots=100)
    envs.reset()
    rewards = np.array([envs.step(np.full(3, 2))[1] for _ in range(64)])
    assert len({tuple(each) for each in rewards.T}) == 3


@pytest.mark.parametrize(
    "code",
    [
        "import aoisim, importlib.util as u; assert u.find_spec('gymnasium');"
        "assert not {'gymnasium', 'numpy'} & {*sys.modules}; import gymnasium",
        "import gymnasium.envs.registration as r; r._find_spec('aoisim:' + ID); import gymnasium",
    ],
)
def test_the_id_is_known_in_either_order_of_imports(code):
    code = f"import sys; ID = {ID!r}; {code}; assert gymnasium.spec(ID).entry_point"
    subprocess.run([sys.executable, "-W", "error", "-c", code], check=True)


@pytest.mark.parametrize("kind", [gymnasium.vector.SyncVectorEnv, gymnasium.vector.AsyncVectorEnv])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_vector_spreads_the_scenarios_seed(kind):
    seeded = LOSSY.replace(run={"seed": 7})
    wanted = [losses(aoisim.make_env(LOSSY), seed=seed) for seed in (7, 8)]
    envs = kind([lambda: gymnasium.wrappers.RecordEpisodeStatistics(aoisim.make_env(seeded))] * 2)
    envs.reset()
    ages = np.array([envs.step(np.full(2, 2))[4]["age"][:, 0] for _ in range(64)])
    envs.close()
    assert (ages.T > 1).tolist() == wanted


SHORT = LOSSY.replace(run={"slots": 10})


@pytest.mark.parametrize(
    ("make", "length"),
    [
        (lambda: gymnasium.make(ID, scenario=SHORT), 10),
        (lambda: gymnasium.make(ID, scenario=SHORT, max_episode_steps=20), 20),
        (lambda: gymnasium.make(ID, scenario=SHORT, max_episode_steps=5), 5),
        (lambda: gymnasium.make(ID, scenario=SHORT, max_episode_steps=20, slots=15), 15),
        (lambda: gymnasium.make(ID, scenario=SHORT, max_episode_steps=-1), None),
        (lambda: gymnasium.wrappers.TimeLimit(aoisim.make_env(SHORT), 20), 20),
    ],
)
def test_gymnasiums_limit_takes_the_place_of_the_default_length(make, length):
    env = make()
    for _ in "ab":
        env.reset()
        assert next((slot for slot in range(1, 30) if env.step(2)[3]), None) == length


def test_the_picture_has_a_bar_as_high_as_each_age():
    env = gymnasium.make(ID, scenario=network((1, 1), (1, 1), age_cap=10), render_mode="rgb_array")
    env.reset()
    for _ in range(4):
        env.step(2)
    image = env.render()
    assert (image.shape, image.dtype) == ((240, 320, 3), np.uint8)
    assert (image[:, [80, 240]] < 255).any(axis=2).mean(axis=0).tolist() == [0.1, 0.5]
    with pytest.raises(aoisim.AoisimError, match="rgb_array"):
        aoisim.make_env(LOSSY, render_mode="film")


def test_a_copy_with_a_seed_goes_on_with_that_seeds_episodes():
    env, other = aoisim.make_env(LOSSY), aoisim.make_env(LOSSY)
    assert losses(env.copy(seed=7)) == losses(other, seed=7)
    losses(env, seed=1)
    twin = env.copy(seed=7)
    now = [[each.step(2)[4]["outcomes"] for _ in range(64)] for each in (twin, other, env)]
    assert now[0] == now[1] != now[2] and losses(twin) == losses(other)
