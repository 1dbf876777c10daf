"""A run leaves the classes of a policy and of parts as they were."""

import collections
import pickle
import random
import threading

import numpy as np
import pytest
from helpers import network

import aoisim

pytestmark = pytest.mark.filterwarnings("ignore:.*(abandon|short):aoisim.AoisimWarning")

SCENARIO = network((1, 1))
# The device delivers in each of 40 slots, and then its age climbs from 1 to 20.
AGE = (40 + sum(range(1, 21))) / 60


def while_fresh(used):
    return {0: aoisim.Action.RESTART} if used <= 40 else {}


class Listing(aoisim.Policy):
    seen = []  # noqa: RUF012
    lock = threading.Lock()
    rules = {"send": lambda used: while_fresh(used)}  # noqa: RUF012

    def decide(self, observation):
        with self.lock:
            self.seen.append(observation.slot)
        return self.rules["send"](len(self.seen))


class Inheriting(Listing):
    pass


class Counting(aoisim.Policy):
    used = 0

    def decide(self, observation):
        Counting.used += 1
        return while_fresh(self.used)


class Tallying(aoisim.Policy):
    tally = collections.defaultdict(lambda: np.zeros(1))  # noqa: RUF012

    def decide(self, observation):
        self.tally["slots"] += 1
        return while_fresh(self.tally["slots"][0])


class Battery(aoisim.parts.Device):
    spent = []  # noqa: RUF012

    def can_send(self):
        return len(self.spent) < 40

    def sent(self, packet):
        self.spent.append(packet.slot)


DOORS = {
    "simulate": lambda **given: aoisim.simulate(SCENARIO, slots=60, **given),
    "replications": lambda **given: aoisim.simulate(SCENARIO, slots=60, replications=3, **given),
    "compare": lambda policy, **given: aoisim.compare(
        SCENARIO, {"a": policy, "b": policy}, slots=60, **given
    ).results["a"],
    "Simulation": lambda **given: aoisim.Simulation(SCENARIO, **given).run(60),
}


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize(
    "given",
    [
        *({"policy": each} for each in (Listing, Listing(), Inheriting, Counting(), Tallying)),
        {"policy": f"{__file__}:Listing"},
        *({"policy": "round-robin", "parts": each} for each in (Battery, Battery())),
    ],
)
def test_each_call_begins_afresh(door, given):
    assert [DOORS[door](**given).mean_age for _ in "ab"] == [pytest.approx(AGE)] * 2
    assert (Listing.seen, Counting.used, Tallying.tally, Battery.spent) == ([], 0, {}, [])


def test_simulations_side_by_side_and_their_pickles_keep_apart():
    first, second = aoisim.Simulation(SCENARIO, Listing), aoisim.Simulation(SCENARIO, "round-robin")
    second.policy = Listing
    first.run(20), second.run(30)
    third = pickle.loads(pickle.dumps(first))
    fourth = pickle.loads(pickle.dumps(aoisim.Simulation(SCENARIO, Listing)))
    ages = [each.run(60 - each.slot).mean_age for each in (first, second, third, fourth)]
    assert ages == [pytest.approx(AGE)] * 4 and Listing.seen == []


@pytest.mark.parametrize("generator", [np.random.default_rng(1), random.Random(1)])
def test_a_generator_in_a_class_repeats(generator):
    class Tossing(aoisim.Policy):
        coin = generator

        def decide(self, observation):
            return while_fresh(80 * self.coin.random())

    assert len({aoisim.simulate(SCENARIO, Tossing, slots=200).cost for _ in "abc"}) == 1


def test_the_episodes_of_an_environment_begin_afresh():
    env = aoisim.make_env(SCENARIO, parts=Battery)
    for _ in "ab":
        env.reset()
        assert sum(env.step(2)[1] for _ in range(60)) == pytest.approx(-60 * AGE)


def test_the_users_own_object_runs_and_knows_its_class_constants():
    class Marked(aoisim.Policy):
        FRESH, used = object(), 0

        def __init__(self):
            self.state = self.FRESH

        def decide(self, observation):
            self.used += 1
            return while_fresh(self.used if self.state is self.FRESH else 99)

    policy = Marked()
    assert aoisim.simulate(SCENARIO, policy, slots=60).mean_age == pytest.approx(AGE)
    assert policy.used == 60
