"""Telling a user's own state from libraries, and from ways out of the process."""

import functools
import io
import queue
import sys
import sysconfig
import threading
from collections.abc import Set
from pathlib import Path

import numpy as np

_INSTALLED = {"site-packages", "dist-packages"}
_CONTAINERS = {"array", "builtins", "collections", "functools", "itertools", "queue", "types"}
# Their objects are locks, files and connections: no state of a policy, and pointless to copy.
_RESOURCES = {
    "_csv",
    "_socket",
    "concurrent.futures._base",
    "logging",
    "multiprocessing.connection",
    "multiprocessing.pool",
    "multiprocessing.process",
    "multiprocessing.queues",
    "multiprocessing.synchronize",
    "sqlite3",
    "subprocess",
    "tempfile",
    "threading",
}
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_TAKING = {"get", "get_nowait", "qsize", "empty", "full"}


def package_of(module: object) -> str:
    """The first part of a module's name."""
    return str(module).partition(".")[0]


@functools.lru_cache(maxsize=4096)
def is_library(module: str) -> bool:
    """Whether a module is aoisim's, Python's or an installed one."""
    if module == "__main__" or module not in sys.modules:
        return package_of(module) in sys.stdlib_module_names
    file = getattr(sys.modules[module], "__file__", None)
    if package_of(module) == "aoisim" or not file:
        return package_of(module) in {"aoisim", *sys.stdlib_module_names}
    return is_library_file(Path(file))


def is_library_file(file: Path) -> bool:
    """Whether a file lies in Python's own folders, or in those of installed packages."""
    own = sysconfig.get_path("stdlib"), Path(sys.base_prefix, "DLLs")
    return any(file.is_relative_to(each) for each in own) or bool(_INSTALLED & {*file.parts})


def is_read_only(thing: object) -> bool:
    """Whether it is an array that no run can alter."""
    return isinstance(thing, np.ndarray) and not thing.flags.writeable


def is_container(thing: object) -> bool:
    """Whether a library's object is there only to hold the user's data."""
    if type(thing) is np.ndarray:
        return not is_read_only(thing)
    package = package_of(type(thing).__module__)
    return package in _CONTAINERS or package == "pandas" or isinstance(thing, threading.Event)


def is_resource(thing: object) -> bool:
    """Whether it is a lock, an open file, a connection or a thread."""
    if isinstance(thing, io.IOBase):
        return not isinstance(thing, io.StringIO | io.BytesIO)
    modules = (base.__module__ for base in type(thing).__mro__)
    return isinstance(thing, _LOCKS) or not _RESOURCES.isdisjoint(modules)


def is_signal(thing: object) -> bool:
    """Whether it is a queue or an event, which may be state or a line to another thread."""
    return isinstance(thing, queue.Queue | queue.SimpleQueue | threading.Event)


def feeds_back(thing: object, read: Set[str]) -> bool:
    """Whether code that reads these names may find in a shared thing what a run before it left."""
    if isinstance(thing, threading.Event):
        return not read.isdisjoint({"set", "clear"})
    if is_signal(thing):
        return not read.isdisjoint(_TAKING)
    if isinstance(thing, io.IOBase):
        return not thing.closed and thing.readable() and not thing.writable()
    return is_resource(thing) and hasattr(thing, "__next__") and not hasattr(thing, "execute")
