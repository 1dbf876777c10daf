"""What an environment is a piece of. Gymnasium tells it nothing, so it looks at who calls it."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

import gymnasium

# The modules of Gymnasium's vectors and of Stable-Baselines3's, with their workers.
_VECTORS = re.compile(r"gymnasium\.vector\.|.*\.vec_env\.")
_NO_LIMIT = -1


def _callers(modules: re.Pattern[str]) -> Iterator[dict[str, Any]]:
    """The local variables of each caller in some modules, from the nearest outward."""
    frame = inspect.currentframe()
    while frame and (frame := frame.f_back):
        if modules.match(str(frame.f_globals.get("__name__"))):
            yield frame.f_locals


def place_in_vector(env: gymnasium.Env[Any, Any]) -> int | None:
    """The place of an environment that is being reset: 0 if it is alone, and None if unknown."""
    for caller in _callers(_VECTORS):
        members = [each.unwrapped for each in getattr(caller.get("self"), "envs", ())]
        return members.index(env) if env in members else caller.get("index")
    return 0


def is_limited_from_outside(env: gymnasium.Env[Any, Any]) -> bool:
    """Whether Gymnasium, which is making or resetting it, has the say on an episode's length."""
    return any(
        caller.get("max_episode_steps") == _NO_LIMIT
        or (
            isinstance(own := caller.get("self"), gymnasium.wrappers.TimeLimit)
            and own.unwrapped is env
        )
        for caller in _callers(re.compile(r"gymnasium\."))
    )
