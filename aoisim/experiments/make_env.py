"""The way into the Gymnasium extra."""

from typing import Any

from aoisim.model.scenario import Scenario, as_scenario
from aoisim.support.errors import import_extra
from aoisim.support.files import PathLike


def make_env(
    scenario: Scenario | PathLike,
    *,
    slots: int | None = None,
    trace: bool = False,
    render_mode: str | None = None,
) -> Any:
    """A Gymnasium environment over the SimPy network, with episodes of `slots` slots."""
    gymnasium = import_extra("gymnasium", "gym")
    scenario = as_scenario(scenario)
    spec = gymnasium.envs.registration.EnvSpec(
        "aoisim/Network-v0",
        "aoisim.experiments.environment:NetworkEnv",
        order_enforce=False,
        disable_env_checker=True,
    )
    slots = scenario.run.overridden(slots=slots).slots
    return gymnasium.make(
        spec, scenario=scenario, slots=slots, trace=trace, render_mode=render_mode
    )
