"""The hidden files that outputs are written to, and the clearing of those that were left behind."""

import os
import platform
import re
import secrets
import time
import zlib
from contextlib import suppress
from pathlib import Path

_DRAFT = re.compile(r"\..*\.aoisim-(?P<machine>[0-9a-f]{8})-(?P<pid>\d{1,9})-[0-9a-f]{8}\.part")
_DAY_SECONDS = 24 * 3600


def _machine() -> str:
    """Tells apart the places that number their processes alike, containers too."""
    name = platform.node()
    with suppress(OSError):
        name += str(Path("/proc/self/ns/pid").readlink())
    return f"{zlib.crc32(os.fsencode(name)):08x}"


def draft_for(target: Path) -> Path:
    """A new name beside a file, which says who writes to it."""
    writer = f"aoisim-{_machine()}-{os.getpid()}"
    return target.with_name(f".{target.name[:50]}.{writer}-{secrets.token_hex(4)}.part")


def _has_ended(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def _is_abandoned(path: Path) -> bool:
    if not (match := _DRAFT.fullmatch(path.name)):
        return False
    # On Windows, the signal 0 is Ctrl-C.
    if match["machine"] == _machine() and os.name == "posix":
        return _has_ended(int(match["pid"]))
    return time.time() - path.stat().st_mtime > _DAY_SECONDS


def clear_drafts(target: Path) -> None:
    """Delete the drafts beside a file whose writers have ended, or else were silent for a day."""
    with suppress(OSError):
        for path in target.parent.glob(".*.part"):
            with suppress(OSError):
                if _is_abandoned(path):
                    path.unlink()
