"""The way into the Gymnasium extra."""

from typing import Any

from aoisim.engines.simpy.part_list import PartsLike
from aoisim.errors import import_extra
from aoisim.io.files import PathLike
from aoisim.model.scenario import Scenario, as_scenario


def make_env(
    scenario: Scenario | PathLike,
    *,
    slots: int | None = None,
    trace: bool = False,
    render_mode: str | None = None,
    parts: PartsLike = None,
) -> Any:
    """Make a Gymnasium environment over the SimPy network. It needs the ``gym`` extra.

    Parameters
    ----------
    scenario : Scenario or path
        The network.
    slots : int, optional
        The length of an episode.
    trace : bool, default False
        Whether each episode keeps a trace.
    render_mode : {"ansi"}, optional
        With it, ``render()`` gives the last slot in words.
    parts : list or mapping, optional
        As for `Simulation`. Their values come in ``info["values"]``.

    Returns
    -------
    gymnasium.Env
        Its ``simulation`` is the episode's. ``copy()``, ``deepcopy`` and ``pickle`` copy it in
        mid-episode.
    """
    gymnasium = import_extra("gymnasium", "gym")
    scenario = as_scenario(scenario)
    spec = gymnasium.envs.registration.EnvSpec(
        "aoisim/Network-v0",
        "aoisim.gym.environment:NetworkEnv",
        order_enforce=False,
        disable_env_checker=True,
    )
    slots = scenario.run.overridden(slots=slots).slots
    return gymnasium.make(
        spec, scenario=scenario, slots=slots, trace=trace, render_mode=render_mode, parts=parts
    )
