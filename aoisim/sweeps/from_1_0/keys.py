"""The keys that release 1.0.0 gave its records. They must come out as they did, faults and all."""

import functools
import hashlib
import json
import site
import sys
import sysconfig
import types
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from aoisim.model.scenario import Scenario
from aoisim.policies.compiled import CompiledPolicy
from aoisim.policies.plugins import FILE_MODULE_PREFIX
from aoisim.policies.registry import Recipe
from aoisim.policies.solved import SolvedPolicy
from aoisim.sweeps.from_1_0.sources import HOMES, MODULE_DIGESTS, PACKAGE_DIGESTS
from aoisim.workers.fingerprint import names_in
from aoisim.workers.origins import source_of, with_unix_line_ends

_LIBRARIES = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))
_CLASS_BOOKKEEPING = ("__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__firstlineno__")
_SETTINGS = {"slots", "warmup", "seed", "engine", "precision"}
# The user's files may have had other line ends then.
_LINE_ENDS: tuple[Callable[[bytes], bytes], ...] = (
    bytes,
    with_unix_line_ends,
    lambda text: with_unix_line_ends(text).replace(b"\n", b"\r\n"),
)


class _Digested(NamedTuple):
    """Stands for a text of which only the digest is at hand."""

    hexdigest: str


class _BuiltIn(NamedTuple):
    name: str


def _stored(scenario: Scenario) -> dict[str, Any]:
    """A scenario as it was stored. Devices with no cap got the one that tables still have."""
    fleet, devices = scenario.fleet.capped, []
    for entry, index in zip(scenario.devices, fleet.kind_of_entry, strict=True):
        kind, fields = fleet.kinds[index], entry.model_dump(exclude_defaults=True)
        if entry.age_cost.function:
            fields["age_cost"] = {"table": kind.unit_costs.tolist()}
        if (entry.age_cap or scenario.age_cap) is None:
            fields["age_cap"] = kind.shape.receiver_cap
            if kind.shape.buffer_cap:
                fields["buffer_age_cap"] = kind.shape.buffer_cap
        devices.append(fields)
    return {"channels": scenario.channels, "age_cap": scenario.age_cap, "devices": devices}


def _is_aoisims(name: str) -> bool:
    return name.partition(".")[0] == "aoisim"


def _is_users(module: types.ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return True
    file = vars(module).get("__file__")
    return bool(file) and not any(Path(str(file)).is_relative_to(root) for root in _LIBRARIES)


class _Survey:
    """The walk of 1.0.0 over a policy, with aoisim's classes where they then were.

    It raises for a policy that holds something which that release did not have.
    """

    def __init__(self, checkout: int, line_ends: Callable[[bytes], bytes]) -> None:
        self.names: set[str] = set()
        self._checkout, self._line_ends = checkout, line_ends
        self._open: set[int] = set()
        self._known: dict[int, tuple[Any, bytes]] = {}

    def digest(self, thing: Any) -> bytes:
        if type(thing) is _Digested:
            return bytes.fromhex(thing.hexdigest)
        if type(thing) is str and thing.startswith(FILE_MODULE_PREFIX) and thing in sys.modules:
            text = self._line_ends(source_of(sys.modules[thing]))
            thing = FILE_MODULE_PREFIX + hashlib.sha256(text).hexdigest()[:12]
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

    def _text_of(self, home: str) -> _Digested:
        return _Digested(MODULE_DIGESTS[home][self._checkout])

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
            return self._module(thing)
        if isinstance(thing, type | types.FunctionType):
            return self._definition(thing)
        if isinstance(thing, Scenario):
            return [_stored(thing)]
        if type(thing) is _BuiltIn:
            home = f"aoisim.policies.builtin.{thing.name.replace('-', '_')}"
            return [home, thing.name.title().replace("-", ""), self._text_of(home)]
        if isinstance(thing, SolvedPolicy):
            solved = thing.compiled
            return [_BuiltIn(solved.maker), (solved.scenario, *solved.solution), solved.name]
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
            return [thing.__name__]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _module(self, module: types.ModuleType) -> list[Any]:
        if _is_aoisims(module.__name__):
            return [module.__name__, self._text_of(module.__name__), False]
        if not _is_users(module):
            return [module.__name__, source_of(module), False]
        values = [value for key, value in vars(module).items() if key[:2] != "__"]
        return [module.__name__, self._line_ends(source_of(module)), values]

    def _definition(self, thing: type | types.FunctionType) -> list[Any]:
        home, module = str(thing.__module__), sys.modules.get(thing.__module__)
        if isinstance(thing, type) and issubclass(thing, CompiledPolicy):
            return self._parts(_BuiltIn(thing.builtin_name))
        if _is_aoisims(home):
            home = HOMES[thing.__qualname__]
            return [home, thing.__qualname__, self._text_of(home)]
        if not _is_users(module):
            return [home, thing.__qualname__, source_of(module)]
        named = [thing.__qualname__, home if home.startswith(FILE_MODULE_PREFIX) else ""]
        if isinstance(thing, type):
            kept = [(k, v) for k, v in vars(thing).items() if k not in _CLASS_BOOKKEEPING]
            return [*named, thing.__bases__, [m for m in kept if not m[0].startswith("__data")]]
        self.names.update(names := list(names_in(thing.__code__)))
        used = [thing.__globals__.get(name) for name in names]
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        return [*named, thing.__code__, thing.__defaults__, thing.__kwdefaults__, cells, used]


class OldPolicy(NamedTuple):
    fingerprints: list[tuple[str, str]]
    """Each that it may have had, after the digest of the package that would have given it."""
    names: set[str]
    """The globals and attributes that the user's code names."""


def old_policy(recipe: Recipe) -> OldPolicy:
    """A policy as 1.0.0 knew it. It has no fingerprint if that release could not have run it."""
    fingerprints: set[tuple[str, str]] = set()
    names: set[str] = set()
    for checkout in (0, 1):
        for line_ends in _LINE_ENDS:
            with suppress(Exception):
                survey = _Survey(checkout, line_ends)
                digest = survey.digest((recipe.maker, dict(recipe.options), recipe.label)).hex()
                names |= survey.names
                fingerprints |= {(p, digest) for p, c in PACKAGE_DIGESTS if c == checkout}
    return OldPolicy(sorted(fingerprints), names)


def old_points(scenario: Scenario) -> dict[str, str]:
    """A point's digest, for each digest of the package."""
    stored, settings = _stored(scenario), scenario.run.model_dump(include=_SETTINGS)
    texts = {p: json.dumps([p, stored, settings], sort_keys=True) for p, _ in PACKAGE_DIGESTS}
    return {package: hashlib.sha256(text.encode()).hexdigest() for package, text in texts.items()}


def old_key(point: str, fingerprint: str = "bound") -> str:
    """The key of a policy at a point, or of its bound. A record's key adds "/replication"."""
    return hashlib.sha256(f"{point} {fingerprint}".encode()).hexdigest()[:40]
