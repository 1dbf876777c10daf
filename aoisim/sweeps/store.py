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
_APPLICATION = int.from_bytes(b"AoIs")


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


@contextmanager
def open_store(folder: Path | None) -> Iterator[Store]:
    """The store of an output folder, or one in memory."""
    path = ":memory:" if folder is None else folder / FILE_NAME
    try:
        with closing(sqlite3.connect(path, timeout=60)) as connection:
            if not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
                connection.executescript(
                    f"BEGIN; PRAGMA application_id = {_APPLICATION};"
                    f"PRAGMA user_version = {FORMAT_VERSION};"
                    "CREATE TABLE IF NOT EXISTS runs (key TEXT PRIMARY KEY, record TEXT); COMMIT;"
                )
            if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
                raise sqlite3.DatabaseError("another program's database")
            version = connection.execute("PRAGMA user_version").fetchone()[0]
            check_version(version, FORMAT_VERSION, f"The sweep store {path}")
            yield Store(connection)
    except sqlite3.OperationalError as error:
        raise AoisimError(
            f"Cannot write {path}: {error}. Finished runs are kept. Free some space or make the "
            "folder writable, and run the same command again."
        ) from error
    except sqlite3.DatabaseError as error:
        raise AoisimError(
            f"{path} is damaged or not a sweep store ({error}). Move it away, and run again."
        ) from error
