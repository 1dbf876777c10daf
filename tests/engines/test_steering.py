"""Ctrl-C, the environment's own `run`, and copies that meet another future."""

import pickle
import random
import signal

import numpy as np
import pandas as pd
import pytest
from helpers import Dice, classes, network

import aoisim
from aoisim import parts

MIXED = classes(
    (2, 3, 0.7, {"link": {"burst_slots": 4}}),
    (2, 1, 0.8, {"arrival_rate": 0.1, "queue": {"size": 3}}),
    (1, 2, 0.8, {"sample_every": 9, "feedback": {"reliability": 0.8, "delay": 2}}),
    channels=2,
)


def started(policy="max-weight", scenario=MIXED, **more):
    return aoisim.Simulation(scenario, policy, **{"seed": 3, "trace": True, **more})


def same(first, second):
    pd.testing.assert_frame_equal(first.trace.slots, second.trace.slots, check_exact=True)
    pd.testing.assert_frame_equal(first.summary(), second.summary(), check_exact=True)


def press():
    signal.raise_signal(signal.SIGINT)


@pytest.fixture(autouse=True)
def usual_ctrl_c():
    """A test run in the background starts with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def pressing_at(simulation, time, times=1):
    def user():
        yield simulation.env.timeout(time)
        for _ in range(times):
            press()

    simulation.env.process(user())


MOVES = {
    "run": lambda simulation: simulation.run(10**5),
    "step": lambda simulation: [simulation.step() for _ in range(99)],
    "env": lambda simulation: simulation.env.run(until=10**5),
}


@pytest.mark.parametrize("move", MOVES)
@pytest.mark.parametrize("time", [70.1, 70.8])
@pytest.mark.parametrize("heard", [False, True])
def test_ctrl_c_stops_at_the_end_of_a_slot(move, time, heard):
    simulation, slots = started(), []
    if heard:
        simulation.add_recorder(lambda step: slots.append(step.slot))
    pressing_at(simulation, time)
    with pytest.raises(KeyboardInterrupt):
        MOVES[move](simulation)
    assert simulation.slot == simulation.result().slots == 71
    assert slots == list(range(71 * heard))
    for each in simulation.copy(), simulation:
        same(each.run(79), started().run(150))


def test_a_handler_of_ones_own_hears_ctrl_c_between_slots():
    simulation, heard = started(), []
    signal.signal(signal.SIGINT, lambda *_: heard.append(simulation.env.now))
    pressing_at(simulation, 70.3)
    result = simulation.run(150)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    same(result, started().run(150))
    assert heard == [71]


@pytest.mark.parametrize(
    ("trouble", "error"),
    [(lambda: (press(), press()), KeyboardInterrupt), (lambda: 1 / 0, aoisim.PolicyError)],
)
def test_a_slot_that_was_not_decided_is_still_to_come(trouble, error):
    class Stuck(Dice):
        is_due = True

        def decide(self, observation):
            if observation.slot == 70 and self.is_due:
                self.is_due = False
                trouble()
            return super().decide(observation)

    simulation = started(Stuck)
    with pytest.raises(error):
        simulation.run(150)
    assert simulation.slot == simulation.result().slots == 70
    for each in simulation.copy(), simulation:
        same(each.run(80), started(Dice).run(150))


def test_a_slot_that_broke_off_leaves_those_before_it():
    simulation = started()
    pressing_at(simulation, 70.8, times=2)
    with pytest.raises(KeyboardInterrupt):
        simulation.run(150)
    assert simulation.result().cost == started().run(70).cost
    with pytest.raises(aoisim.AoisimError, match="within slot 70"):
        simulation.run(1)


def test_the_environment_moves_the_whole_simulation():
    simulation, slots = started(warmup=5), []
    simulation.run(20)
    env = simulation.env
    env.run(until=90)
    assert simulation.result().slots == 85
    simulation.add_recorder(lambda step: slots.append(step.slot))
    env.run(until=99.5)
    assert (env.run(until=env.timeout(10, "rung")), env.now) == ("rung", 110)
    while env.peek() < 120:
        env.step()
    twin = simulation.copy()
    twin.env.run(until=155)
    assert slots == list(range(90, 120)) and simulation.slot == 120
    same(twin.result(), started(warmup=5).run(150))
    for until in None, 50:
        with pytest.raises(aoisim.AoisimError, match="until"):
            env.run(until)


def test_an_observation_comes_after_the_processes_of_its_time():
    simulation = started()

    def storm():
        yield simulation.env.timeout(4)
        simulation.change(channels=1)

    simulation.env.process(storm())
    simulation.run(4)
    assert simulation.observe().channels == simulation.step().observation.channels == 1


def future(simulation, actions=None, slots=80):
    steps = [simulation.step(actions) for _ in range(slots)]
    return [(s.actions, s.outcomes, s.arrivals, s.observation.last_outcome.tolist()) for s in steps]


@pytest.mark.parametrize(
    "device",
    [
        (1, 0.5),
        (1, 1, {"arrival_rate": 0.3}),
        (1, 1, {"feedback": {"reliability": 0.5}}),
    ],
)
def test_a_copy_with_a_seed_meets_that_seeds_draws(device):
    scenario, send = network(device), {0: aoisim.Action.RESTART}
    simulation, other = started(scenario=scenario), started(scenario=scenario, seed=7)
    simulation.run(30), other.run(30)
    twin, again = simulation.copy(seed=7), simulation.copy()
    assert twin.result().trace.slots.equals(simulation.result().trace.slots)
    assert twin.result().seed == twin.result().trace.seed == 7
    own, new, wanted = (future(each, send)[1:] for each in (simulation, twin, other))
    assert own == future(again, send)[1:] != new == wanted


@pytest.mark.parametrize("policy", ["randomized", "round-robin", "max-weight"])
def test_a_new_seed_before_slot_0_is_that_seeds_run(policy):
    scenario = classes((3, 2, 0.7, {"link": {"burst_slots": 4}, "arrival_rate": 0.4}), age_cap=40)
    wanted = started(policy, scenario, seed=7).run(99)
    same(started(policy, scenario).copy(seed=7).run(99), wanted)


@pytest.mark.parametrize(
    "link", [{"burst_slots": 10}, {"burst_slots": [10, 10], "burst_shares": [0.5, 0.5]}]
)
def test_an_outage_goes_on_in_every_future_though_nobody_saw_it(link):
    """An outage of 10 slots on average lasts another slot with the chance 0.9."""
    scenario = classes((400, 1, 0.5, {"link": link}), channels=400)
    simulation, send = aoisim.Simulation(scenario, Dice), [aoisim.Action.RESTART] * 400
    for _ in range(30):
        simulation.step({})
    was_out = np.array(simulation.copy().step(send).outcomes) == "lost"
    simulation.step({})
    futures = np.array([simulation.copy(seed=s).step(send).outcomes for s in (1, 2, 3)]) == "lost"
    for chance, links in (0.9, was_out), (0.1, ~was_out):
        assert abs(futures[:, links].mean() - chance) < 4 * np.sqrt(0.09 / futures[:, links].size)
    assert len({each.tobytes() for each in futures}) == 3


class Drawing(aoisim.Policy):
    def __init__(self, make):
        self.make = make

    def reset(self, scenario, rng):
        self.draw = self.make(rng)

    def decide(self, observation):
        return {int(3 * self.draw()): aoisim.Action.RESTART}


class Holding(aoisim.Policy):
    def reset(self, scenario, rng):
        self.inner = aoisim.solve(scenario, "randomized")
        self.inner.reset(scenario, rng)

    def decide(self, observation):
        return self.inner.decide(observation)


class Seeding(aoisim.Policy):
    def reset(self, scenario, rng):
        self.own = random.Random(int(rng.integers(99)))
        self.old = np.random.RandomState(1)

    def decide(self, observation):
        return {self.own.randrange(3): 1 + self.old.randint(2)}


class Moody(parts.Device):
    def tick(self):
        self.mood = self.rng.random()

    def can_send(self):
        return getattr(self, "mood", 1) > 0.5


@pytest.mark.parametrize(
    "given",
    [
        {"policy": "randomized"},
        {"policy": Dice},
        {"policy": Holding},
        {"policy": Seeding},
        {"policy": Drawing(lambda rng: lambda: rng.random())},
        {"policy": Drawing(lambda rng: rng.spawn(1)[0].random)},
        {"policy": "round-robin", "parts": Moody},
    ],
)
def test_policies_and_parts_draw_anew_in_a_copy_with_a_seed(given):
    simulation = started(scenario=classes((3, 1, 1), age_cap=40), **given)
    simulation.run(10)
    one, two, again, plain = (future(simulation.copy(seed)) for seed in (1, 2, 1, None))
    assert again == one != two != plain == future(simulation) != one


def test_a_copy_with_a_seed_is_copied_and_pickled_as_any():
    simulation = started(Dice)
    simulation.run(10)
    twin = simulation.copy(seed=2**64 - 1)
    twin.run(10)
    assert future(pickle.loads(pickle.dumps(twin))) == future(twin.copy()) == future(twin)
    with pytest.raises(aoisim.AoisimError, match="seed = -1"):
        simulation.copy(seed=-1)
