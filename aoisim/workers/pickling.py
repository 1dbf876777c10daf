"""Users' policies and parts as bytes for other processes, and as a digest that notices any edit.

These pickles travel only between processes of one run. None is ever stored.
"""

import functools
import hashlib
import site
import sys
import sysconfig
import types
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from aoisim import jit
from aoisim.errors import PolicyError
from aoisim.model.scenario import Scenario
from aoisim.model.stored import store_scenario
from aoisim.policies.compiled import CompiledPolicy
from aoisim.policies.plugins import FILE_MODULE_PREFIX
from aoisim.policies.solved import SolvedPolicy

_LIBRARIES = (
    jit.PACKAGE,
    *map(Path, {*site.getsitepackages(), site.getusersitepackages()}),
    Path(sysconfig.get_path("stdlib")),
)
_CLASS_BOOKKEEPING = ("__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__firstlineno__")


def _is_users(module: types.ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return True
    file = vars(module).get("__file__")
    return bool(file) and not any(Path(str(file)).is_relative_to(root) for root in _LIBRARIES)


def _source(module: types.ModuleType | None) -> bytes:
    try:
        return Path(vars(module)["__file__"]).read_bytes()
    except (KeyError, TypeError, OSError):
        return b""


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


class _Survey:
    """Walks all that a policy's behaviour can depend on. A pickle's bytes vary from run to run."""

    def __init__(self) -> None:
        self.modules: set[types.ModuleType] = set()
        self._open: set[int] = set()
        self._known: dict[int, tuple[Any, bytes]] = {}

    def digest(self, thing: Any) -> bytes:
        if thing is None or isinstance(thing, int | float | complex | str | bytes):
            return hashlib.sha256(thing if type(thing) is bytes else ascii(thing).encode()).digest()
        if id(thing) in self._open:
            return b"cycle"
        if id(thing) not in self._known:
            self._open.add(id(thing))
            parts = b"".join(map(self.digest, self._parts(thing)))
            self._open.remove(id(thing))
            self._known[id(thing)] = thing, hashlib.sha256(parts).digest()
        return self._known[id(thing)][1]

    def _parts(self, thing: Any) -> list[Any]:
        if type(thing) in (list, tuple):
            return [type(thing).__name__, *thing]
        if type(thing) in (set, frozenset):
            return sorted(map(self.digest, thing))
        if type(thing) in (dict, types.MappingProxyType):
            return list(thing.items())
        if isinstance(thing, np.ndarray) and thing.dtype != object:
            return [str(thing.dtype), thing.shape, thing.tobytes()]
        if isinstance(thing, types.CodeType):
            return [thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames]
        if isinstance(thing, types.ModuleType):
            used = self._note(thing) and [v for k, v in vars(thing).items() if k[:2] != "__"]
            return [thing.__name__, _source(thing), used]
        if isinstance(thing, type | types.FunctionType):
            return self._definition(thing)
        if isinstance(thing, Scenario):
            return [store_scenario(thing)]
        if isinstance(thing, CompiledPolicy):
            return [*thing.__reduce__()[:2], thing.name]
        if isinstance(thing, SolvedPolicy):
            return [thing.compiled]
        for wrapped in ("py_func", "__func__", "fget", "__wrapped__"):
            if isinstance(inner := getattr(thing, wrapped, None), types.FunctionType):
                return [inner, getattr(thing, "__self__", None)]
        if isinstance(thing, functools.cached_property):
            return [thing.func]
        if isinstance(thing, types.MemberDescriptorType):
            return [thing.__name__]
        try:
            reduced = thing.__reduce_ex__(4)
        except Exception:
            # What cannot be looked into may have changed, so it never matches a stored run.
            return [getattr(thing, "__name__", None) or uuid.uuid4().hex]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _note(self, module: types.ModuleType | None) -> bool:
        if users := _is_users(module):
            self.modules |= {module} if module and module.__name__ != "__main__" else set()
        return users

    def _definition(self, thing: type | types.FunctionType) -> list[Any]:
        home, module = str(thing.__module__), sys.modules.get(thing.__module__)
        if not self._note(module):
            return [home, thing.__qualname__, _source(module)]
        # A plug-in file's module is named after its whole text.
        named = [thing.__qualname__, home if home.startswith(FILE_MODULE_PREFIX) else ""]
        if isinstance(thing, type):
            members: Mapping[str, Any] = vars(thing)
            kept = [(k, v) for k, v in members.items() if k not in _CLASS_BOOKKEEPING]
            return [*named, thing.__bases__, [m for m in kept if not m[0].startswith("__data")]]
        used = [thing.__globals__.get(name) for name in _names(thing.__code__)]
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        return [*named, thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used]


def fingerprint(thing: Any) -> str:
    """A digest of an object's data and of the user's code that it uses."""
    return _Survey().digest(thing).hex()


def pack(thing: Any, name: str) -> bytes:
    """A pickle that carries the user's own code by value, so that workers need no shared disk."""
    survey = _Survey()
    survey.digest(thing)
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for module in survey.modules
        if module.__name__ not in registered and sys.modules.get(module.__name__) is module
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise PolicyError(
            f"The policy {name}, or a part, cannot be sent to a worker ({error}). Open files and "
            "locks in reset(), not before."
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
