"""Compiled kernels on disk. The cache never serves stale code, and is never a reason to fail.

numba checks only the file that a function stands in. So here the folder is named after every file
that holds a kernel, and a kernel's files after the constants that it takes from any other.
"""

import enum
import functools
import hashlib
import logging
import os
import pickle
import sys
import tempfile
import types
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numba.extending
import numpy as np
from numba.core import caching, serialize
from numba.core.compiler import CompileResult

from aoisim.probe import try_writing

PACKAGE = Path(__file__).parent
# numba adds up to 28 characters to a name of 16 while it writes a file.
_LONGEST_NAME = 44


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@functools.cache
def source_digest(containing: bytes = b"") -> str:
    """A digest of the package's source files that contain the given text, on any system."""
    paths = sorted(PACKAGE.rglob("*.py"), key=lambda path: path.parts)
    sources = (path.read_bytes().replace(b"\r\n", b"\n") for path in paths)
    return _digest(b"".join(source for source in sources if containing in source))


def _roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield PACKAGE / "__pycache__"
    with suppress(RuntimeError):
        own = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        yield Path(own or Path.home() / ".cache") / "aoisim"
    if hasattr(os, "getuid"):
        with suppress(OSError):
            # Cached code gets executed, so a shared folder must be this user's alone.
            private = Path(tempfile.gettempdir()) / f"aoisim-{os.getuid()}"
            private.mkdir(mode=0o700, exist_ok=True)
            status = private.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:
                yield private


@functools.cache
def cache_folder() -> Path | None:
    """The first place that can hold compiled code, or None to compile in each process."""
    name = f"kernels-{source_digest(b'aoisim.jit')}"
    for root in _roots():
        with suppress(OSError):
            (root / name).mkdir(parents=True, exist_ok=True)
            # Windows ends a path at 260 characters, so a folder may take only short names.
            try_writing(root / name, _LONGEST_NAME)
            return (root / name).absolute()
    return None


def _frozen(value: Any) -> str:
    """What compiling takes in of a global."""
    if isinstance(value, np.ndarray):
        return _digest(value.tobytes())
    if isinstance(value, enum.EnumType):
        return repr(list(value))
    if isinstance(value, int | float | str | tuple | np.generic):
        return repr(value)
    if numba.extending.is_jitted(value):
        return constants_digest(value.py_func)
    return repr(getattr(value, "_fields", None))


@functools.cache
def constants_digest(function: types.FunctionType) -> str:
    """A digest of the constants that a kernel, and the kernels that it calls, compile in."""
    names = function.__code__.co_names
    values = [function.__globals__.get(name) for name in names]
    for module in [each for each in values if isinstance(each, types.ModuleType)]:
        if module.__name__.startswith("aoisim."):
            values += [vars(module).get(name) for name in names]
    others = [each for each in values if getattr(each, "py_func", None) is not function]
    return _digest(repr([_frozen(each) for each in (*others, function.__defaults__)]).encode())


def _field_names(argument_types: Any) -> list[Any]:
    """numba takes two named tuples of one class for the same, whatever their fields' order."""
    tuples = [each for each in argument_types if isinstance(each, numba.types.BaseTuple)]
    return [(getattr(each, "fields", None), _field_names(each.types)) for each in tuples]


class _SealedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Each file holds its key and a checksum.

    Damaged machine code would crash the process. And after a failed write, or two at once, the
    index can name the file of another signature.
    """

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps((key, data))
        super().save(key, (_digest(content), content))

    def load(self, key: Any) -> Any:
        checksum, content = super().load(key) or (None, b"")
        if checksum != _digest(content):
            return None
        own_key, data = pickle.loads(content)
        return data if own_key == key else None


@functools.cache
def _say_unsaved(folder: Path, reason: str) -> None:
    # Not a warning, which a caller may have made an error.
    logging.getLogger("aoisim").warning(
        "Compiled code cannot be kept in %s (%s), so the next start will be slow too. "
        "Free some space, or set NUMBA_CACHE_DIR to another folder.",
        folder,
        reason,
    )


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Takes the place of a dispatcher's cache, which raises whatever goes wrong with a file."""

    def __init__(self, function: types.FunctionType, folder: Path) -> None:
        self._function, self._folder = function, folder

    @functools.cached_property
    def _files(self) -> _SealedFiles:
        function = self._function
        identity = function.__module__, function.__qualname__, constants_digest(function)
        name = _digest(repr((identity, sys.implementation.cache_tag, numba.__version__)).encode())
        return _SealedFiles(str(self._folder), name, source_stamp=None)

    @staticmethod
    def _key(signature: Any, codegen: Any) -> Any:
        arguments = getattr(signature, "args", signature)
        return signature, repr(_field_names(arguments)), codegen.magic_tuple()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            data = self._files.load(self._key(sig, target_context.codegen()))
            return data and CompileResult._rebuild(target_context, *data)  # noqa: SLF001
        except Exception:
            # Saving reads the index too, so a damaged one must go.
            with suppress(Exception):
                self._files.flush()
            return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        try:
            if not cres.library.has_dynamic_globals:
                self._folder.mkdir(parents=True, exist_ok=True)
                self._files.save(self._key(sig, cres.codegen), cres._reduce())  # noqa: SLF001
        except Exception as error:
            _say_unsaved(self._folder, getattr(error, "strerror", None) or type(error).__name__)
