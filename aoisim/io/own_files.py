"""Which files are aoisim's own output, just as it wrote them.

A mark inside a file would break the readers of CSV, so lists of digests stand outside. They name
no paths, which lets a file be renamed. The list in a file's folder travels with that folder, and
the user's own list knows a file that was moved out of it. A list that is lost or damaged can only
make a file count as somebody else's.
"""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

LIST_NAME = ".aoisim-outputs"
FORMAT_VERSION = 1


def _lists(path: Path) -> Iterator[Path]:
    yield path.resolve().with_name(LIST_NAME)
    with suppress(RuntimeError):  # there may be no home folder
        cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        yield Path(cache or Path.home() / ".cache") / "aoisim" / "outputs"


def _entry(path: Path, kind: str) -> bytes:
    with path.open("rb") as handle:
        digest = hashlib.file_digest(handle, "sha256").hexdigest()
    return json.dumps({"format_version": FORMAT_VERSION, "kind": kind, "sha256": digest}).encode()


def _has(listing: Path, entry: bytes) -> bool:
    with suppress(OSError), listing.open("rb") as lines:
        return any(entry in line for line in lines)
    return False


def is_own(path: Path, kind: str) -> bool:
    """Whether aoisim wrote just these bytes, as this kind of output."""
    with suppress(OSError):
        entry = _entry(path, kind)
        return any(_has(listing, entry) for listing in _lists(path))
    return False


def remember(path: Path, kind: str) -> None:
    """List a file as aoisim's own, under whatever name it takes in its folder."""
    entry = _entry(path, kind)
    for listing in (each for each in _lists(path) if not _has(each, entry)):
        with suppress(OSError):
            listing.parent.mkdir(parents=True, exist_ok=True)
            # Commands that end at once would lose each other's lines if they rewrote the list.
            with listing.open("ab") as lines:
                lines.write(entry + b"\n")
