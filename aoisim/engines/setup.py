"""All that decides a run, and the choice of its engine."""

from typing import NamedTuple

from aoisim.engines.simpy.part_list import PartList
from aoisim.errors import AoisimError, PartError, PolicyError
from aoisim.model.scenario import RunSettings, Scenario
from aoisim.policies.compiled import CompiledPolicy
from aoisim.policies.resolved import ResolvedPolicy


class Setup(NamedTuple):
    """The settings name the policy and the engine."""

    scenario: Scenario
    policy: ResolvedPolicy
    settings: RunSettings
    parts: PartList

    def with_settings(self, **settings: int) -> "Setup":
        """The same, for another length or number of replications."""
        return self._replace(settings=self.settings.replace(**settings))

    def unused_copy(self) -> "Setup":
        """The same, with a policy and recorders on which no run has left a mark."""
        return self._replace(policy=self.policy.unused_copy(), parts=self.parts.unused_copy())


def check_engine(
    scenario: Scenario, parts: PartList, asked: str | None, preferred: str | None
) -> None:
    """Refuse the compiled engine for a network that only SimPy can run."""
    fleet, remedy = scenario.fleet, "Use the simpy engine, or leave the engine out."
    if asked == "compiled" and parts:
        raise PartError(f"The compiled engine cannot run parts of your own ({parts}). {remedy}")
    if (asked or preferred) == "compiled" and fleet.has_feedback.any():
        names = fleet.listed(fleet.has_feedback)
        raise AoisimError(f"The compiled engine cannot run feedback (set for {names}). {remedy}")


def check_policy(policy: ResolvedPolicy | type[ResolvedPolicy], parts: PartList) -> None:
    """Refuse an exact solution for a network that it does not describe."""
    if policy.is_exact and parts.alters_network:
        raise PolicyError(
            f"optimal needs the exact MDP, which has no parts of your own ({parts}). Give "
            "auto or lagrangian by name, or a policy of your own."
        )


def set_up(
    scenario: Scenario,
    policy: ResolvedPolicy,
    settings: RunSettings,
    parts: PartList,
    asked: str | None,
    name: str | None = None,
) -> Setup:
    """A run on the engine that was asked for. The scenario's own yields to Python code."""
    check_engine(scenario, parts, asked, settings.engine)
    check_policy(policy, parts)
    if asked == "compiled" and not isinstance(policy, CompiledPolicy):
        raise PolicyError(
            f"{policy.name} decides in Python, which the compiled engine cannot run. "
            "Use the simpy engine, or write it as a ScorePolicy."
        )
    compiles = isinstance(policy, CompiledPolicy) and not (
        parts or scenario.fleet.has_feedback.any()
    )
    engine = "compiled" if compiles and (asked or settings.engine) != "simpy" else "simpy"
    return Setup(
        scenario, policy, settings.replace(policy=name or policy.name, engine=engine), parts
    )
