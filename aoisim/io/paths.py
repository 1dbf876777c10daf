"""Checks of the arguments that name a file."""

import os

from aoisim.errors import AoisimError, shown
from aoisim.io.values import flag


def checked_path(name: str, value: object) -> str:
    """An argument's path as text. A number is refused, which `open` would take for an open file."""
    path = os.fsdecode(value) if isinstance(value, str | bytes | os.PathLike) else ""
    if not path or "\0" in path:
        raise AoisimError(f"{name} = {shown(value)}: must be a file's path, as text or a Path.")
    return path


def checked_trace(value: object) -> bool | str:
    """Whether to keep a trace, or the file to stream it to."""
    if isinstance(value, str | bytes | os.PathLike):
        return checked_path("trace", value) if value else False
    try:
        # 1 could as well mean a count of replications or slots.
        if type(value) is not int or not value:
            return flag(value)
    except AoisimError:
        pass
    raise AoisimError(f"trace = {shown(value)}: must be True, False or the path of a file.")
