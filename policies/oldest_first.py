"""A policy that decides slot by slot. It runs on the SimPy engine.

aoisim run scenarios/bursty.toml --policy policies/oldest_first.py:OldestFirst
"""

import numpy as np

import aoisim


class OldestFirst(aoisim.Policy):
    """Serves the highest true ages, and drops an update that is older than `patience`."""

    def __init__(self, patience: int = 6) -> None:
        self.patience = patience

    def reset(self, scenario: aoisim.Scenario, rng: np.random.Generator) -> None:
        self.packets = scenario.to_frame()["packets"].to_numpy()

    def decide(self, observation: aoisim.Observation) -> dict[int, aoisim.Action]:
        ready = np.flatnonzero(~observation.generating)
        oldest = ready[np.argsort(-observation.age[ready], kind="stable")]
        stale = observation.device_age > self.patience + self.packets
        return {
            int(device): aoisim.Action.RESTART if stale[device] else aoisim.Action.CONTINUE
            for device in oldest[: observation.channels]
        }
