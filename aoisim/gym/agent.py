"""The observations and actions of the Gymnasium environment, and an agent as a policy."""

from typing import Any

import numpy as np

from aoisim.arrays import Array
from aoisim.errors import PolicyError, shown
from aoisim.models.paper.codes import NO_CAP, Action
from aoisim.models.paper.state import STATE_FIELDS, StateGrid
from aoisim.policies.protocol import Observation, Policy
from aoisim.scenario.scenario import Scenario


def highest_observation(scenario: Scenario) -> Array:
    """The top of each entry. An agent needs a bounded space, so ages stop at the tables' cap."""
    return np.stack(StateGrid(*scenario.fleet.capped.grids).highest, axis=1).ravel()


def encode(observation: Observation, highest: Array | int) -> Array:
    """Buffer age, device age, receiver age and remaining of the first device, then the next."""
    seen = np.stack([getattr(observation, field) for field in STATE_FIELDS], axis=1).ravel()
    return np.asarray(np.minimum(seen, highest))


def decode(action: Any, devices: int, channels: int) -> dict[int, Action]:
    """For each channel, 0 leaves it free, 2k + 1 continues device k, and 2k + 2 restarts it.

    A device that two channels name takes the first, so every action is allowed.
    """
    codes = np.asarray(action).ravel()
    if (
        codes.dtype.kind not in "iu"
        or len(codes) != channels
        or not (0 <= codes.min() <= codes.max() <= 2 * devices)
    ):
        raise PolicyError(
            f"{shown(action)} is not an action. Give {channels} whole number"
            f"{'s' * (channels > 1)} from 0 to {2 * devices}, one a channel."
        )
    return {(c - 1) // 2: Action(2 - c % 2) for c in reversed(codes.tolist()) if c}


class AgentPolicy(Policy):
    """Runs an agent that was trained on `make_env`.

    Parameters
    ----------
    agent : callable
        A function from observation to action, or an object with Stable-Baselines3's ``predict``.
    name : str, default "agent"
        What results call it.
    """

    _highest: Array | int = NO_CAP

    def __init__(self, agent: Any, name: str = "agent") -> None:
        if not (callable(agent) or hasattr(agent, "predict")):
            raise PolicyError(f"{shown(agent)} is no agent. Pass a function of the observation.")
        self.agent, self.name = agent, name

    def reset(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._highest = highest_observation(scenario)

    def decide(self, observation: Observation) -> dict[int, Action]:
        seen = encode(observation, self._highest)
        if hasattr(self.agent, "predict"):
            action = self.agent.predict(seen, deterministic=True)[0]
        else:
            action = self.agent(seen)
        return decode(action, len(observation.age), observation.channels)
