"""The way into the Gymnasium extra."""

from typing import Any

from aoisim.engines.simpy.part_list import PartsLike
from aoisim.errors import import_extra
from aoisim.gym.registration import ENV_ID, register
from aoisim.gym.rendering import check_render_mode
from aoisim.io.files import PathLike
from aoisim.scenario.scenario import Scenario, as_scenario


def make_env(
    scenario: Scenario | PathLike,
    *,
    slots: int | None = None,
    trace: bool = False,
    render_mode: str | None = None,
    parts: PartsLike = None,
) -> Any:
    """Make a Gymnasium environment over the SimPy network. It needs the ``gym`` extra.

    ``gymnasium.make("aoisim/Network-v0", scenario=...)`` and ``gymnasium.make_vec`` take the same
    arguments. ``reset(seed=s)`` meets the draws of ``simulate(seed=s)``, and each later ``reset()``
    those of the next replication. An environment that was never given a seed draws its own, unless
    it comes from this function and its scenario names one. In a vector, the k-th environment adds
    k to that seed.

    Parameters
    ----------
    scenario : Scenario or path
        The network.
    slots : int, optional
        The length of an episode. By default that of a ``TimeLimit`` around the environment, or
        else the scenario's, or 10,000.
    trace : bool, default False
        Whether each episode keeps a trace.
    render_mode : {"ansi", "rgb_array"}, optional
        With it, ``render()`` gives the last slot in words, or a picture of the ages.
    parts : list or mapping, optional
        As for `Simulation`. Their values come in ``info["values"]``.

    Returns
    -------
    gymnasium.Env
        Its ``simulation`` is the episode's. ``copy()``, ``deepcopy`` and ``pickle`` copy it in
        mid-episode, and ``copy(seed=...)`` gives the copy another future.
    """
    gymnasium = import_extra("gymnasium", "gym")
    check_render_mode(render_mode)
    register(gymnasium)
    scenario = as_scenario(scenario)
    return gymnasium.make(
        ENV_ID,
        scenario=scenario,
        slots=slots,
        trace=trace,
        render_mode=render_mode,
        parts=parts,
        _first_seed=scenario.run.seed if "seed" in scenario.run.model_fields_set else None,
    )
