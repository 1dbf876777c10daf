"""Slotted ALOHA: nobody is in charge, so packets collide."""

import aoisim
from aoisim.parts import Channel, Grant, Scheduler


class Aloha(Scheduler):
    """Each device sends a fresh update with some chance, on a channel of its own choosing."""

    def __init__(self, chance):
        self.chance = chance

    def schedule(self, observation):
        senders = (self.rng.random(len(observation.age)) < self.chance).nonzero()[0]
        channels = self.rng.integers(self.scenario.channels, size=len(senders))
        return {k: Grant(aoisim.Action.RESTART, c) for k, c in zip(senders, channels, strict=True)}


class Collisions(Channel):
    """Packets that meet on a channel are all lost."""

    def collide(self, packets):
        return []


scenario = aoisim.Scenario(devices=[aoisim.Device(packets=1, reliability=1, count=10)])

if __name__ == "__main__":
    results = {}
    for chance in (0.05, 0.1, 0.2):
        result = aoisim.simulate(scenario, parts=[Aloha(chance), Collisions], slots=20_000)
        results[f"ALOHA, chance {chance}"] = result
        closed_form = 1 / (chance * (1 - chance) ** 9)
        print(f"chance {chance}: {result}; closed form {closed_form:.2f}")
    results["scheduled"] = aoisim.simulate(scenario)
    print("With a scheduler:", results["scheduled"])
    aoisim.plots.age_tail(results).figure.savefig("aloha.png")
