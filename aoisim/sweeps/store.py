"""A sweep's finished runs. SQLite commits survive kill -9 and a full disk."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from aoisim.errors import AoisimError
from aoisim.io.files import check_version

FILE_NAME = "runs.sqlite"
FORMAT_VERSION = 1
MADE_BY = "aoisim_version"
"""The field of a record, and the column of a table, that names the release which made it."""
_APPLICATION = int.from_bytes(b"AoIs")
_LOCK_SECONDS = 60

_LOCAL_DISK = "copy the folder to a local disk and use that copy"
_NO_LOCKS = (
    "The file system does not give the locks that the store needs, as is common on NFS and other "
    f"network drives. Have locking turned on there, or {_LOCAL_DISK}"
)
_BUSY = (
    "Another program holds its lock, or a network drive such as NFS kept the lock of one that "
    f"died. Close whatever has the file open or, on a network drive, {_LOCAL_DISK}"
)
_FAILING = (
    "The system refused to read, write or lock it. On a network drive such as NFS, "
    f"{_LOCAL_DISK}. Elsewhere, check your quota and the disk"
)
# By SQLite's own words for each cause.
_REMEDIES = {
    "is full": "Free some space",
    "is locked": _BUSY,
    "locking protocol": _NO_LOCKS,
    "disk I/O error": _FAILING,
    "readonly": "Make the file and its folder writable",
    "permission denied": "Make the file and its folder writable",
    "unable to open": "Check that it is a file, and that you may read and write it and its folder",
}


class Store:
    """Records by key. A key is a digest of all that decides its record, so none goes stale."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def get(self, key: str) -> Any:
        """A record, or None."""
        row = self._connection.execute("SELECT record FROM runs WHERE key = ?", (key,)).fetchone()
        return row and json.loads(row[0])

    def put(self, records: Mapping[str, Any]) -> None:
        """Keep some records for good."""
        rows = [(key, json.dumps(record)) for key, record in records.items()]
        with self._connection:
            self._connection.executemany("INSERT OR REPLACE INTO runs VALUES (?, ?)", rows)

    def has_unmarked_records(self) -> bool:
        """Whether some record does not name its release, as none of 1.0.0 does."""
        query = "SELECT 1 FROM runs WHERE instr(record, ?) = 0 LIMIT 1"
        return bool(self._connection.execute(query, (f'"{MADE_BY}"',)).fetchone())

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Make any other sweep in the folder wait."""
        self._connection.execute("BEGIN IMMEDIATE")
        try:
            yield
        finally:
            self._connection.rollback()


def _explained(error: sqlite3.DatabaseError, path: Path | str) -> AoisimError:
    remedy = next((text for words, text in _REMEDIES.items() if words in str(error)), None)
    if (getattr(error, "sqlite_errorname", None) or "").startswith("SQLITE_IOERR"):
        remedy = _NO_LOCKS if error.sqlite_errorname.endswith("LOCK") else _FAILING
    if remedy is None:
        return AoisimError(
            f"{path} is damaged or not a sweep store ({error}). Move it away, and run again."
        )
    return AoisimError(
        f"Cannot write {path}: {error}. Finished runs are kept. {remedy}. Then run the sweep again."
    )


@contextmanager
def open_store(folder: Path | None) -> Iterator[Store]:
    """The store of an output folder, or one in memory."""
    path = ":memory:" if folder is None else folder / FILE_NAME
    try:
        with closing(sqlite3.connect(path, timeout=_LOCK_SECONDS)) as connection:
            if not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
                connection.executescript(
                    f"BEGIN IMMEDIATE; PRAGMA application_id = {_APPLICATION};"
                    f"PRAGMA user_version = {FORMAT_VERSION};"
                    "CREATE TABLE IF NOT EXISTS runs (key TEXT PRIMARY KEY, record TEXT); COMMIT;"
                )
            if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
                raise sqlite3.DatabaseError("another program's database")
            version = connection.execute("PRAGMA user_version").fetchone()[0]
            check_version(version, FORMAT_VERSION, f"The sweep store {path}")
            yield Store(connection)
    except sqlite3.DatabaseError as error:
        raise _explained(error, path) from error
