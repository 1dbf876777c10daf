"""Hearing which files are opened for reading. Only Python itself can tell that of a plug-in."""

import functools
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Listener = Callable[[str], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and (listener := _listener.get()):
        path, _, flags = arguments
        if not isinstance(path, int) and not flags & (os.O_WRONLY | os.O_RDWR):
            with hearing(None):
                listener(os.fsdecode(path))


_add_hook_once = functools.cache(sys.addaudithook)


@contextmanager
def hearing(listener: Listener | None) -> Iterator[None]:
    """Call a listener before each file is opened, or with None call nobody.

    The hook can never be removed, so a listener is for our own processes, and not for a user's.
    """
    if listener:
        _add_hook_once(_hear)
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
