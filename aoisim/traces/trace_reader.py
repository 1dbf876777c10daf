"""Reading a Parquet trace, or only the row groups that a selection needs."""

import json
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from aoisim.errors import AoisimError
from aoisim.io.files import PathLike, check_version
from aoisim.models.paper.codes import DELIVERED, OUTCOMES, STALE
from aoisim.threads import thread_map
from aoisim.traces.columns import SCHEMA, codes_of
from aoisim.traces.layout import Layout, Piece, Plain, Tiled
from aoisim.traces.trace_file import FORMAT, FORMAT_VERSION, METADATA_KEY, restore_header

# A thread decodes about this many values at once, which bounds what is read ahead.
_VALUES_AT_ONCE = 1_000_000
_FIRST_WITH_STALE = 5


def _damaged(path: PathLike) -> AoisimError:
    return AoisimError(f"The trace {path} is truncated or damaged. Record it again.")


def _with_stale_marked(rows: pa.Table) -> pa.Table:
    """The rows of an older format, which calls every update that arrived whole delivered."""
    slot, age, generated = (rows[name].to_numpy() for name in ("slot", "age", "generated"))
    outcomes = codes_of(rows["outcome"], OUTCOMES).astype(np.int32)
    outcomes[(outcomes == DELIVERED) & (generated <= slot - age)] = STALE
    marked = pa.DictionaryArray.from_arrays(outcomes, list(OUTCOMES))
    return rows.set_column(rows.column_names.index("outcome"), "outcome", marked)


class TraceFile:
    """A Parquet trace, read a stretch of slots at a time."""

    def __init__(self, path: PathLike) -> None:
        self._name, self._path = path, Path(path).absolute()
        foreign = AoisimError(
            f"{path} is not an aoisim trace. Record one with `aoisim run --trace FILE.parquet`; "
            "a CSV export lacks the scenario, so open that with pandas."
        )
        try:
            with self._path.open("rb") as handle:
                if not b"PAR1".startswith(handle.read(4)):
                    raise foreign
            self._stamp = self._path.stat()
        except OSError as error:
            raise AoisimError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        try:
            self._footer = footer = pq.read_metadata(self._path)
            header = json.loads((footer.metadata or {}).get(METADATA_KEY, "{}"))
        except (OSError, ValueError, RecursionError, pa.ArrowException) as error:
            raise _damaged(path) from error
        if not isinstance(header, dict) or header.pop("format", None) != FORMAT:
            raise foreign
        version = header.pop("format_version", None)
        check_version(version, FORMAT_VERSION, f"The trace {path}")
        self._marks_stale = int(version) >= _FIRST_WITH_STALE
        try:
            self.header = restore_header(header)
            self.columns: list[str] = footer.schema.names
            self._sizes = [footer.row_group(n).num_rows for n in range(footer.num_row_groups)]
            self._layout = self._checked_layout(header.get("tile"))
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
            raise _damaged(path) from error

    def _checked_layout(self, tile: Mapping[str, Any] | None) -> Layout:
        slots = len(self.header.slot_range)
        width = len(self.header.devices or ()) or self.header.scenario.fleet.size
        if (
            self.columns[: len(SCHEMA)] != SCHEMA.names
            or sum(self._sizes) != slots * width
            or not all(map(str.isidentifier, self.columns))
        ):
            raise ValueError("the rows do not match the header")
        if tile is None:
            return Plain(width)
        tiled = Tiled(width, tile["slots"], tile["devices"])
        # The count comes first, since a wrong tile could make for billions of sizes.
        count = len(range(0, slots, tiled.height)) * len(range(0, width, tiled.band))
        if count != len(self._sizes) or tiled.sizes(slots) != self._sizes:
            raise ValueError("the row groups do not match the tiles")
        return tiled

    def groups(
        self, span: range, columns: list[str], devices: list[int] | None
    ) -> Iterator[pa.Table]:
        """Just these slots of these devices, in tables of whole slots."""
        scenario, origin = self.header.scenario, self.header.slot_range.start
        held = np.array(self.header.devices or range(scenario.fleet.size), np.int32)
        places = np.searchsorted(held, devices or held)
        slots = range(span.start - origin, span.stop - origin)
        pieces = list(self._layout.pieces(self._sizes, slots, places))
        # A row's place tells its device, which is quicker than a dictionary from every group.
        names = pa.array(scenario.names) if "device" in columns else None
        stored = [name for name in columns if name != "device"]
        if unmarked := not self._marks_stale and "outcome" in columns:
            stored = list(dict.fromkeys([*stored, "age", "generated"]))
        slot = span.start
        rest: list[pa.Table] = []
        for piece in self._read(pieces, stored):
            rows = pa.concat_tables([*rest, piece])
            count, spare = divmod(len(rows), len(places))
            rest = [rows.slice(len(rows) - spare)] if spare else []
            rows = rows.slice(0, len(rows) - spare)
            found = rows["slot"].to_numpy().reshape(count, len(places))
            if (found != np.arange(slot, slot + count)[:, None]).any():
                raise _damaged(self._name)
            slot += count
            if names is not None:
                device = pa.DictionaryArray.from_arrays(np.tile(held[places], count), names)
                rows = rows.append_column("device", device)
            yield (_with_stale_marked(rows) if unmarked else rows).select(columns)

    def _read(self, pieces: list[Piece], columns: list[str]) -> Iterator[pa.Table]:
        """The wanted rows of each piece. Threads share out a large piece by its columns."""
        tasks = []
        for piece in pieces:
            step = max(_VALUES_AT_ONCE // sum(self._sizes[group] for group in piece.groups), 1)
            tasks += [(piece, columns[at : at + step]) for at in range(0, len(columns), step)]
        own, files = threading.local(), ExitStack()

        def read(task: tuple[Piece, list[str]]) -> pa.Table:
            if not hasattr(own, "file"):  # pyarrow does not promise that threads can share one
                options = {"pre_buffer": False, "page_checksum_verification": True}
                file = pq.ParquetFile(self._path, metadata=self._footer, **options)
                own.file = files.enter_context(file)
            piece, names = task
            return piece.pick(own.file.read_row_groups(piece.groups, names, use_threads=False))

        try:
            now = self._path.stat()
            if (now.st_mtime_ns, now.st_size) != (self._stamp.st_mtime_ns, self._stamp.st_size):
                raise AoisimError(f"{self._name} has changed since it was opened. Load it again.")
            done: dict[str, pa.ChunkedArray] = {}
            # The threads must have stopped before their files are closed.
            with files, closing(thread_map(read, tasks)) as parts:
                for part in parts:
                    done.update(zip(part.column_names, part.columns, strict=True))
                    if len(done) == len(columns):
                        yield pa.table(done)
                        done = {}
        except FileNotFoundError:
            raise AoisimError(
                f"{self._name} was moved since it was opened. Load it again."
            ) from None
        except (OSError, pa.ArrowException) as error:
            raise _damaged(self._name) from error
