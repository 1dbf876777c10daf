"""The environment's id, which Gymnasium learns whether it is imported before aoisim or after.

`import aoisim` runs this, so it loads neither Gymnasium nor a numerical library.
"""

import importlib.util
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

ENV_ID = "aoisim/Network-v0"


def register(gymnasium: ModuleType) -> None:
    """Add the id. It has no wrappers, which would hide `copy` and `simulation`."""
    if ENV_ID not in gymnasium.registry:
        entry_point = "aoisim.gym.environment:NetworkEnv"
        gymnasium.register(ENV_ID, entry_point, order_enforce=False, disable_env_checker=True)


class _Loader:
    """Gymnasium's own loader, and then `register`."""

    def __init__(self, spec: ModuleSpec) -> None:
        self._loader: Any = spec.loader
        self._spec = spec

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._spec.loader = module.__loader__ = self._loader
        self._loader.exec_module(module)
        if hasattr(module, "registry"):
            register(module)


class _Finder:
    """Waits for Gymnasium, which has no entry points through which it could find aoisim."""

    _is_searching = False

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "gymnasium" or self._is_searching or name in sys.modules:
            return None
        self._is_searching = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self._is_searching = False
        if spec and spec.loader:
            spec.loader = _Loader(spec)
        return spec  # type: ignore[no-any-return]


def register_on_import() -> None:
    """Register now if Gymnasium is loaded, and else as soon as it is."""
    if hasattr(gymnasium := sys.modules.get("gymnasium"), "registry") and gymnasium:
        register(gymnasium)
    elif not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())
