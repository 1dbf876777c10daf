"""The one type in which a policy travels, from the door down to the engines."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from aoisim.arrays import Array
from aoisim.scenario.scenario import Scenario
from aoisim.scenario.timescales import cycle_slots


class ResolvedPolicy(ABC):
    """A policy that is ready to run on a scenario: a `CompiledPolicy` or a `PythonPolicy`."""

    name: str
    scenario: Scenario
    repays_duty: ClassVar[bool] = False
    """Whether it evens out a device's channel slots over many cycles."""
    is_exact: ClassVar[bool] = False
    """Whether it solves the whole network's MDP, and so holds for that model alone."""
    has_beliefs: ClassVar[bool] = False
    """Whether it judges each link from its acknowledgements, and tells traces what it thinks."""

    def notes(self) -> list[str]:
        """What its solver wants known."""
        return []

    def cycle_slots(self) -> Array:
        """For each kind, about the slots from one delivery to the next."""
        return cycle_slots(self.scenario.fleet)

    @abstractmethod
    def nanoseconds_a_slot(self) -> float:
        """A rough price of one decision."""

    @abstractmethod
    def replanned(self, scenario: Scenario) -> "ResolvedPolicy":
        """The same policy for the same devices after a change."""


def name_of(policy: object) -> str:
    """What results call a user's policy object."""
    name = getattr(policy, "name", None)
    return name if isinstance(name, str) and name else type(policy).__name__


class PythonPolicy(ResolvedPolicy):
    """A user's object with `decide`."""

    def __init__(self, scenario: Scenario, source: Any) -> None:
        self.scenario, self.source, self.name = scenario, source, name_of(source)

    def nanoseconds_a_slot(self) -> float:
        return 30_000 + 30 * self.scenario.fleet.size

    def replanned(self, scenario: Scenario) -> "PythonPolicy":
        return PythonPolicy(scenario, self.source)
