"""The environment's id, which Gymnasium learns whether it is imported before aoisim or after.

`import aoisim` runs this, so it loads neither Gymnasium nor a numerical library.
"""

import copy
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, cast

ENV_ID = "aoisim/Network-v0"


def register(gymnasium: ModuleType) -> None:
    """Add the id. It has no wrappers, which would hide `copy` and `simulation`."""
    if ENV_ID not in gymnasium.registry:
        entry_point = "aoisim.gym.environment:NetworkEnv"
        gymnasium.register(ENV_ID, entry_point, order_enforce=False, disable_env_checker=True)


class _Finder:
    """Waits for Gymnasium, which has no entry points through which it could find aoisim."""

    def find_spec(self, name: str, *where: Any) -> ModuleSpec | None:
        if name != "gymnasium":
            return None
        later = sys.meta_path[sys.meta_path.index(self) + 1 :]
        spec: Any = next(filter(None, (finder.find_spec(name, *where) for finder in later)), None)
        if spec and spec.loader:
            execute = spec.loader.exec_module

            def exec_module(module: ModuleType) -> None:
                execute(module)
                register_on_import()

            # One loader may serve a whole archive.
            spec.loader = copy.copy(spec.loader)
            spec.loader.exec_module = exec_module
        return cast(ModuleSpec | None, spec)


def register_on_import() -> None:
    """Register now if Gymnasium is loaded, and else as soon as it is."""
    if hasattr(gymnasium := sys.modules.get("gymnasium"), "registry") and gymnasium:
        register(gymnasium)
    elif not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
