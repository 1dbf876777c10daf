"""Finished runs that wait beside a sweep's store while another program has it locked."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from aoisim.errors import AoisimError
from aoisim.io.files import check_version

FILE_NAME = "runs.sqlite-backlog"
FORMAT_VERSION = 1


class Backlog:
    """A line of JSON for each batch of the store's rows. A line that was cut short is skipped."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME

    def read(self) -> dict[str, str]:
        """All rows."""
        rows: dict[str, str] = {}
        with suppress(OSError), self._path.open("rb") as lines:
            for line in lines:
                try:
                    version, more = (batch := json.loads(line))["format_version"], batch.get("runs")
                except (ValueError, LookupError, TypeError):
                    continue
                check_version(version, FORMAT_VERSION, f"The backlog {self._path}")
                rows.update(more or {})
        return rows

    def add(self, rows: Mapping[str, str]) -> None:
        """Keep some rows."""
        if not rows:
            return
        batch = json.dumps({"format_version": FORMAT_VERSION, "runs": rows})
        try:
            with self._path.open("ab") as lines:
                lines.write(f"\n{batch}".encode())
                lines.flush()
                os.fsync(lines.fileno())
        except OSError as error:
            raise AoisimError(
                f"Cannot write {self._path}: {error.strerror}. Finished runs are kept. Free some "
                "space, or make the file writable. Then run the sweep again."
            ) from error

    def clear(self) -> None:
        """Drop the rows, once the store has them."""
        with suppress(OSError):
            self._path.unlink()
