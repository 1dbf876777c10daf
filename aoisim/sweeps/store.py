"""A sweep's finished runs. SQLite commits survive kill -9 and a full disk.

A reader's lock holds up every commit, so runs then wait in a backlog. SQLite's write-ahead log
would spare that, but it is unsafe on network drives, and cannot be turned on under a reader.
"""

import json
import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from aoisim.errors import AoisimError
from aoisim.io.files import check_version
from aoisim.sweeps.backlog import Backlog

FILE_NAME = "runs.sqlite"
FORMAT_VERSION = 1
MADE_BY = "aoisim_version"
"""The field of a record, and the column of a table, that names the release which made it."""
FIRST_RELEASE = "1.0.0"
"""It left that field out."""
_APPLICATION = int.from_bytes(b"AoIs")
_LOCK_SECONDS, _RETRY_SECONDS = 60, 0.01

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


Record = dict[str, Any]
"""The figures of a run, or a lower bound."""


class NotAStore(AoisimError):
    """The file in the store's place cannot be used as one."""


def _is_busy(error: sqlite3.OperationalError) -> bool:
    return error.sqlite_errorname.startswith("SQLITE_BUSY")


def _patiently(connection: sqlite3.Connection, statement: str, *values: object) -> list[Any]:
    """A statement's rows. It waits for locks here, since SQLite's own wait ignores Ctrl-C."""
    deadline = time.monotonic() + _LOCK_SECONDS
    while True:
        try:
            return connection.execute(statement, values).fetchall()
        except sqlite3.OperationalError as error:
            if not _is_busy(error) or time.monotonic() >= deadline:
                raise
        time.sleep(_RETRY_SECONDS)


class Store:
    """Records by key. A key is a digest of all that decides its record, but for data files."""

    def __init__(self, connection: sqlite3.Connection, backlog: Backlog | None) -> None:
        self._connection, self._backlog = connection, backlog
        self._waiting = backlog.read() if backlog else {}

    def get(self, key: str) -> Record | None:
        """A record, or None."""
        rows = _patiently(self._connection, "SELECT record FROM runs WHERE key = ?", key)
        text = self._waiting.get(key) or (rows[0][0] if rows else None)
        return json.loads(text) if text else None

    def everything(self) -> dict[str, Record]:
        """All records by key."""
        rows = dict(_patiently(self._connection, "SELECT key, record FROM runs")) | self._waiting
        return {key: json.loads(text) for key, text in rows.items()}

    def put(self, records: Mapping[str, Record]) -> None:
        """Keep some records for good, without waiting for any other program."""
        rows = {key: json.dumps(record) for key, record in records.items()}
        try:
            with self._connection:
                self._connection.execute("BEGIN EXCLUSIVE")
                # Another sweep may have added to the backlog.
                behind = self._backlog.read() if self._backlog else {}
                every = (behind | self._waiting | rows).items()
                self._connection.executemany("INSERT OR REPLACE INTO runs VALUES (?, ?)", every)
        except sqlite3.OperationalError as error:
            if not (self._backlog and _is_busy(error)):
                raise
            self._backlog.add(rows)
            self._waiting |= rows
        else:
            self._waiting.clear()
            if self._backlog and behind:
                self._backlog.clear()

    def catch_up(self) -> None:
        """Take in the backlog, if the store is free within a second."""
        deadline = time.monotonic() + min(_LOCK_SECONDS, 1)
        while self._waiting and time.monotonic() < deadline:
            time.sleep(_RETRY_SECONDS)
            self.put({})

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Make any other sweep in the folder wait. Readers neither wait nor hold this up."""
        _patiently(self._connection, "BEGIN IMMEDIATE")
        try:
            yield
        finally:
            self._connection.rollback()


def _explained(error: sqlite3.DatabaseError, path: Path | str) -> AoisimError:
    remedy = next((text for words, text in _REMEDIES.items() if words in str(error)), None)
    if (getattr(error, "sqlite_errorname", None) or "").startswith("SQLITE_IOERR"):
        remedy = _NO_LOCKS if error.sqlite_errorname.endswith("LOCK") else _FAILING
    if remedy is None:
        return NotAStore(
            f"{path} is damaged or not a sweep store ({error}). Move it away, or have the command "
            "set it aside with --force."
        )
    return AoisimError(
        f"Cannot write {path}: {error}. Finished runs are kept. {remedy}. Then run the sweep again."
    )


@contextmanager
def open_store(folder: Path | None) -> Iterator[Store]:
    """The store of an output folder, or one in memory."""
    path = ":memory:" if folder is None else folder / FILE_NAME
    try:
        with closing(sqlite3.connect(path, timeout=0)) as connection:
            if not _patiently(connection, "SELECT 1 FROM sqlite_master"):
                _patiently(connection, "BEGIN EXCLUSIVE")
                connection.execute(f"PRAGMA application_id = {_APPLICATION}")
                connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
                connection.execute(
                    "CREATE TABLE IF NOT EXISTS runs (key TEXT PRIMARY KEY, record TEXT)"
                )
                connection.commit()
            if _patiently(connection, "PRAGMA application_id") != [(_APPLICATION,)]:
                raise sqlite3.DatabaseError("another program's database")
            [(version,)] = _patiently(connection, "PRAGMA user_version")
            check_version(version, FORMAT_VERSION, f"The sweep store {path}")
            yield Store(connection, Backlog(folder) if folder else None)
    except sqlite3.DatabaseError as error:
        raise _explained(error, path) from error
