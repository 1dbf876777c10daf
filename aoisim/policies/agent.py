"""The observations and actions of the Gymnasium environment, and an agent as a policy."""

from typing import Any

import numpy as np

from aoisim.model.codes import STATE_FIELDS, Action
from aoisim.policies.protocol import Observation, Policy
from aoisim.support.arrays import Array
from aoisim.support.errors import PolicyError, shown


def encode(observation: Observation) -> Array:
    """Buffer age, device age, receiver age and remaining of the first device, then the next."""
    return np.stack([getattr(observation, field) for field in STATE_FIELDS], axis=1).ravel()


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

    The agent is a function from observation to action, or has Stable-Baselines3's `predict`.
    """

    def __init__(self, agent: Any, name: str = "agent") -> None:
        if not (callable(agent) or hasattr(agent, "predict")):
            raise PolicyError(f"{shown(agent)} is no agent. Pass a function of the observation.")
        self.agent, self.name = agent, name

    def decide(self, observation: Observation) -> dict[int, Action]:
        if hasattr(self.agent, "predict"):
            action = self.agent.predict(encode(observation), deterministic=True)[0]
        else:
            action = self.agent(encode(observation))
        return decode(action, len(observation.age), observation.channels)
