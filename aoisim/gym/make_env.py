"""The way into the Gymnasium extra."""

from typing import Any

from aoisim.engines.simpy.part_list import PartsLike
from aoisim.errors import AoisimError, import_extra, shown
from aoisim.gym.registration import ENV_ID, register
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

    ``gymnasium.make("aoisim/Network-v0", scenario=...)`` and ``gymnasium.make_vec`` take the same
    arguments. ``reset(seed=s)`` meets the draws of ``simulate(seed=s)``, and each later ``reset()``
    those of the next replication. An environment that was never given a seed draws its own, unless
    it comes from this function and its scenario names one.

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
    if not isinstance(render_mode, str | None):
        raise AoisimError(f'render_mode = {shown(render_mode)}: use "ansi", or leave it out.')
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
