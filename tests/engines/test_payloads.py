"""An update's payload is the state of the slot that it is stamped with."""

import numpy as np
import pytest
from helpers import network

import aoisim
from aoisim import parts

SOURCES = [
    {},
    {"generation_slots": 2},
    {"arrival_rate": 0.4},
    {"sample_every": 3},
    {"arrival_rate": 0.2, "queue": {"size": 3}},
    {"feedback": {"reliability": 0.7}},
    {"feedback": {"reliability": 0.7, "delay": 2}},
    {"generation_slots": 1, "feedback": {"delay": 1}},
]


class Ticking(parts.Source):
    now = 0

    def tick(self):
        self.now += 1

    def sample(self, slot):
        return parts.Update(slot, self.settings.packets, self.now)


class Waking(Ticking):
    def reset(self):
        self.env.process(self.clock())

    def tick(self):
        pass

    def clock(self):
        while True:
            yield self.env.timeout(1)
            self.now += 1


class Lags(parts.Destination):
    def reset(self):
        self.lags = []

    def receive(self, packet):
        if packet.update.generated >= 0:
            self.lags.append(packet.update.generated - packet.update.payload)
        return super().receive(packet)


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("clock", [Ticking, Waking])
def test_a_payload_is_as_old_as_its_stamp(source, clock):
    scenario = network((2, 0.7, source), (1, 0.7, source))
    simulation = aoisim.Simulation(scenario, "round-robin", parts=[clock, Lags])
    for action in np.random.default_rng(1).integers(4, size=300).tolist():
        simulation.observe()
        simulation.step({action // 2: 1 + action % 2})
    lags = simulation.parts["destination"][0].lags
    assert len(lags) > 20 and set(lags) == {0}


FLIP, RELIABILITY = 0.2, 0.5


class Flipping(parts.Source):
    state = False

    def tick(self):
        self.state ^= self.rng.random() < FLIP

    def sample(self, slot):
        return parts.Update(slot, 1, self.state)


class Guessing(parts.Destination):
    guess, wrong_for = False, 0

    def receive(self, packet):
        self.guess = packet.update.payload
        return packet.update

    def tick(self):
        self.wrong_for = (self.wrong_for + 1) * (self.guess != self.devices[0].source.state)

    def values(self):
        return {"incorrect": self.wrong_for}


@pytest.mark.parametrize("source", [{}, {"arrival_rate": 1}, {"sample_every": 1}])
def test_the_age_of_incorrect_information(source):
    """A right guess turns wrong with the chance FLIP, and a wrong one stays so with `stays`."""
    stays = RELIABILITY * FLIP + (1 - RELIABILITY) * (1 - FLIP)
    right = (1 - stays) / (1 - stays + FLIP)
    scenario, own = network((1, RELIABILITY, source)), [Flipping, Guessing]
    trace = aoisim.simulate(scenario, "round-robin", parts=own, slots=10_000, trace=True).trace
    batches = trace.slots["incorrect"].to_numpy().reshape(50, -1).mean(axis=1)
    error = batches.std(ddof=1) / np.sqrt(len(batches))
    assert abs(batches.mean() - right * FLIP / (1 - stays) ** 2) < 3.5 * error < 0.1
