"""Writing files whole or not at all, and checking the version of stored ones."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from aoisim.errors import AoisimError, shown
from aoisim.io.drafts import clear_drafts, draft_for
from aoisim.io.guard import guard
from aoisim.probe import try_writing

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]


def _unwritable(path: PathLike, error: OSError) -> AoisimError:
    return AoisimError(
        f"Cannot write {path}: {error.strerror or error}. "
        "Choose a path in a writable folder that has free space."
    )


def check_writable(path: PathLike, kind: str | None = None) -> None:
    """Find an unusable output path before the work that fills it.

    A command names the `kind` of output, which claims the path under the rule of `io.guard`.
    """
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            raise AoisimError(f"Cannot write {path}: it is a folder or a device. Name a file.")
        if not target.parent.exists():
            raise AoisimError(
                f"Cannot write {path}: the folder {target.parent} does not exist. Create it first."
            )
        if target.exists() and not os.access(target, os.W_OK):
            raise AoisimError(f"Cannot write {path}: it is read-only. Choose another name.")
        try_writing(target.resolve().parent)
        guard().check(target, kind)
    except OSError as error:
        raise _unwritable(path, error) from error
    except RuntimeError as error:  # how `resolve` reports a loop before Python 3.13
        raise AoisimError(f"Cannot write {path}: it links to itself. Remove the link.") from error


def make_folder(path: PathLike) -> Path:
    """Create an output folder, with its parents."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from error
    return Path(path)


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a draft path that replaces `path` only if the block ends without an error."""
    check_writable(path)
    target = Path(path).resolve()
    clear_drafts(target)
    draft = draft_for(target)
    try:
        yield draft
        with draft.open("rb+") as handle:
            os.fsync(handle.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        guard().place(draft, Path(path), target)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8")


def check_version(found: object, newest: int, what: str) -> None:
    """Refuse a stored thing whose format this release does not know."""
    if isinstance(found, str) and found.isdecimal():
        found = int(found[:9])
    if type(found) is not int or found < 1:
        raise AoisimError(f"{what} has format version {shown(found)}. Versions count from 1.")
    if found > newest:
        raise AoisimError(
            f"{what} has format version {found}, newer than this aoisim reads ({newest}). "
            "Upgrade aoisim."
        )


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return "'" + text if risky else text


def write_csv(table: "pd.DataFrame", path: PathLike) -> None:
    """Write a DataFrame atomically, with text that a spreadsheet will not run."""
    texts = [name for name in table if table[name].dtype == "string"]
    safe = table.assign(**{n: table[n].map(spreadsheet_text, na_action="ignore") for n in texts})
    with atomic(path) as draft:
        safe.rename(columns=spreadsheet_text).to_csv(draft, index=False)
