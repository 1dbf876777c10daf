"""The one rule for what may be replaced.

Nothing replaces a file that was read as input. Beyond that, a call from Python writes where it is
told. A command first claims each output, which may replace only aoisim's own unedited output of
the same kind, unless it is forced.
"""

import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from aoisim.errors import AoisimError
from aoisim.io.own_files import is_own, remember
from aoisim.io.reading import hearing

_Identity = tuple[int, int, int, int]
_READ = "a file that aoisim reads"


def _identity(path: str | os.PathLike[str]) -> _Identity | None:
    """The same through any link or spelling. A later file may get the inode, but not the time."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino, status.st_mtime_ns, status.st_size


def _is_input(path: Path, what: str) -> AoisimError:
    return AoisimError(f"{path} is {what}, and no input is replaced. Choose another name to write.")


def numbered(path: Path, number: int) -> Path:
    """results.csv becomes results-1.csv."""
    return path.with_stem(f"{path.stem}-{number}")


class _Claim(NamedTuple):
    kind: str
    place: Path
    found: _Identity | None


class Guard:
    """What a command, or else the whole program, reads and is going to write."""

    def __init__(self, force: bool = False) -> None:
        self._force = force
        self._inputs: dict[_Identity, str] = {}
        self._claims: dict[Path, _Claim] = {}
        self._families: dict[Path, str] = {}

    def reads(self, path: str | os.PathLike[str], what: str = _READ) -> None:
        """Take note of an input, if there is such a file."""
        if identity := _identity(path):
            for output in (p for p, claim in self._claims.items() if claim.found == identity):
                raise _is_input(output, what)
            self._inputs.setdefault(identity, what)

    def forget(self, path: Path) -> None:
        """Let an input be replaced after all."""
        if identity := _identity(path):
            self._inputs.pop(identity, None)

    def expect_names_after(self, path: Path, kind: str) -> None:
        """Claim the files that `paths_for` will name after a path, as soon as each is checked."""
        self._families[path] = kind

    def _kind_by_name(self, path: Path) -> str | None:
        for head, kind in self._families.items():
            stem, suffix = os.path.splitext(head)  # noqa: PTH122
            if str(path).startswith(f"{stem}-") and str(path).endswith(suffix):
                return kind
        return None

    def check(self, path: Path, kind: str | None) -> None:
        """Refuse an output that would lose a file. With a `kind`, claim it too."""
        if kind is None and path in self._claims:
            return
        if (found := _identity(path)) and found in self._inputs:
            raise _is_input(path, self._inputs[found])
        if not (kind := kind or self._kind_by_name(path)):
            return
        for other, claim in self._claims.items():
            is_same = claim.place == path.resolve() or (found and claim.found == found)
            if is_same and (other, claim.kind) != (path, kind):
                raise AoisimError(
                    f"The {claim.kind} {other} and the {kind} {path} would be one file. "
                    "Give each a name of its own."
                )
        if path not in self._claims and not self.may_replace(path, kind):
            raise AoisimError(
                f"{path} exists, and is not an unedited {kind} from an earlier command. "
                "Choose another name, or replace it with --force."
            )
        self._claims[path] = _Claim(kind, path.resolve(), found)

    def may_replace(self, path: Path, kind: str) -> bool:
        """Whether nothing of the user's would be lost. `mktemp` leaves an empty file to fill."""
        if self._force or not path.exists() or not path.stat().st_size:
            return True
        with hearing(None):  # looking at an output does not make it an input
            return is_own(path, kind)

    def place(self, draft: Path, path: Path, target: Path) -> None:
        """Move a finished draft to the `target` that a path led to, unless that was edited."""
        if claim := self._claims.get(path):
            with hearing(None):
                remember(draft, claim.kind)
            if not self.may_replace(target, claim.kind):
                names = (numbered(target, number) for number in itertools.count(1))
                spare = draft.replace(next(name for name in names if not os.path.lexists(name)))
                raise AoisimError(
                    f"{path} was changed while the command ran, so it stays as it is. The new "
                    f"{claim.kind} is {spare.name} beside it. To replace it, use --force."
                )
        draft.replace(target)


_PROGRAM = Guard()
_current = ContextVar("guard", default=_PROGRAM)


def guard() -> Guard:
    """The guard that is in charge."""
    return _current.get()


@contextmanager
def guarded(force: bool = False) -> Iterator[Guard]:
    """Put a new guard in charge."""
    token = _current.set(Guard(force))
    try:
        yield guard()
    finally:
        _current.reset(token)
