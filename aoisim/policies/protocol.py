"""What a policy sees, and what it must answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aoisim.model.device import Device
from aoisim.model.scenario import Scenario
from aoisim.support.arrays import Array
from aoisim.support.errors import PolicyError

Decision = Mapping[Any, int] | Sequence[int] | Array


class States(NamedTuple):
    """Capped states of one device, as arrays of equal length."""

    buffer_age: Array
    device_age: Array
    receiver_age: Array
    remaining: Array


@dataclass(frozen=True, slots=True, eq=False)
class Observation:
    """The network at the start of a slot. Each array is read-only, with an entry a device."""

    slot: int
    channels: int
    age: Array
    """The true age at the destination, which has no cap."""
    buffer_age: Array
    device_age: Array
    receiver_age: Array
    remaining: Array
    """Packets still to send, plus slots still to spend generating."""
    generating: Array
    deliveries: Array
    """Updates delivered so far."""


class Policy:
    """Decides who sends in each slot. Only `decide` is needed, on this class or any other."""

    @property
    def name(self) -> str:
        """What results call this policy."""
        return self.__dict__.get("name") or type(self).__name__

    @name.setter
    def name(self, name: str) -> None:
        self.__dict__["name"] = name

    def reset(self, scenario: Scenario, rng: np.random.Generator) -> None:
        """Called before each run. Draw from `rng` alone, and the run's seed repeats it."""

    def decide(self, observation: Observation) -> Decision:
        """An `Action` for each device that sends, by index or name, or a list for all devices."""
        raise PolicyError(f"{self.name} has no decide(observation) method. Write one.")

    def explain(self, observation: Observation) -> ArrayLike | None:
        """For traces: each device's scores for idle, continue and restart, a row a device."""
        return None


class ScorePolicy(Policy):
    """A policy given by scores that depend on a device's own state. It runs on both engines.

    Each slot, the devices with the highest scores of 0 or more take their better action.
    """

    def scores(self, device: Device, states: States) -> tuple[ArrayLike, ArrayLike]:
        """The scores of CONTINUE and of RESTART in each state. Idling scores 0."""
        raise PolicyError(f"{self.name} has no scores(device, states) method. Write one.")
