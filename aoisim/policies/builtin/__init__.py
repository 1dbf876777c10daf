"""One file or folder a policy. It is found by its name, and holds its class as POLICY."""

import functools
import importlib
import pkgutil
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from aoisim.policies.compiled import CompiledPolicy


@functools.cache
def builtin_names() -> tuple[str, ...]:
    """The names of the built-in policies."""
    return tuple(module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__))


def builtin_policy(name: str) -> "type[CompiledPolicy]":
    """The class that solves a built-in policy."""
    module = importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
    policy: type[CompiledPolicy] = module.POLICY
    return policy
