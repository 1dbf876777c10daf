"""A file for each of several names, such that no disk takes two of them for one."""

import collections
import itertools
import os
import re
import sys
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from aoisim.errors import AoisimError
from aoisim.io.files import PathLike

_NAME_BYTES = 255


def _folded(label: str) -> str:
    """A label as the disks of Windows and macOS compare it."""
    return unicodedata.normalize("NFKD", label).upper().casefold()


def _in_ascii(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9=-]+", "_", name)


def _in_letters(name: str) -> str:
    if sys.getfilesystemencoding() != "utf-8":
        return _in_ascii(name)
    return re.sub(r"[^\w=-]+", "_", unicodedata.normalize("NFC", name))


def paths_for(path: PathLike, names: Sequence[str]) -> list[Path]:
    """run.parquet becomes run-greedy.parquet, and so on for each name, in whatever order.

    Where two would be one file, they keep their letters of any script, or else are numbered.
    The hyphen keeps a name such as `con` from being one that Windows reserves.
    """
    stem, suffix = os.path.splitext(path)  # noqa: PTH122
    room = _NAME_BYTES - len(os.fsencode(Path(f"{stem}-{suffix}").name))
    if room <= len(str(len(names))) + 1:
        raise AoisimError(f"{path} leaves no room for a policy's name. Choose a shorter one.")

    def cut(label: str, ending: str = "") -> str:
        return label.encode()[: room - len(ending)].decode(errors="ignore") + ending

    usual = [_in_ascii(name) for name in names]
    uses = collections.Counter(map(_folded, usual))

    def precedence(place: int) -> tuple[bool, bool, bool, str]:
        label, name = usual[place], names[place]
        return len(label) > room, uses[_folded(label)] > 1, label != name, name

    labels, taken = [""] * len(names), set()
    for place in sorted(range(len(names)), key=precedence):
        label = usual[place] if uses[_folded(usual[place])] == 1 else _in_letters(names[place])
        endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        labels[place] = next(c for e in endings if _folded(c := cut(label, e)) not in taken)
        taken.add(_folded(labels[place]))
    return [Path(f"{stem}-{label}{suffix}") for label in labels]
