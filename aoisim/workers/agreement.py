"""The check that a worker has the Python and the aoisim of whoever sends it work."""

import socket
import sys
from collections.abc import Sequence

from aoisim import kernel_cache, version
from aoisim.errors import AoisimError


def own_stamp() -> tuple[str, str, str]:
    """This process's Python, aoisim and source. It is plain text, which any Python unpickles."""
    python = f"{sys.version_info[0]}.{sys.version_info[1]}"
    return python, version.__version__, kernel_cache.source_digest()


def check_stamp(stamp: Sequence[str]) -> None:
    """Refuse work from another Python, whose bytecode could crash this one, or another aoisim."""
    (python, release, source), host = own_stamp(), socket.gethostname()
    if stamp[0] != python:
        raise AoisimError(
            f"A worker on {host} has Python {python}, but the work comes from Python {stamp[0]}. "
            f"Start every worker with Python {stamp[0]}."
        )
    if (stamp[1], stamp[2]) != (release, source):
        other = f"{release}, not {stamp[1]}" if release != stamp[1] else f"{release}, edited"
        raise AoisimError(
            f"A worker on {host} has another version of aoisim ({other}). Install the same one "
            "everywhere, and start the workers again."
        )
