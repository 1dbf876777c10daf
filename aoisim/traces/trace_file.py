"""Trace files: Parquet that holds the slots table with the rest as metadata, or plain CSV."""

import json
import platform
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from aoisim.errors import AoisimError
from aoisim.io.files import PathLike, atomic, check_version, spreadsheet_text
from aoisim.model.changes import KEYS, Change
from aoisim.model.scenario import Scenario
from aoisim.model.stored import restore_scenario, store_scenario
from aoisim.traces.columns import SCHEMA
from aoisim.version import __version__

FORMAT = "aoisim-trace"
FORMAT_VERSION = 3
_KEY = b"aoisim"
_GROUP_ROWS = 250_000
_COUNTED = ("slot", "age", "generated")

Sink = Callable[[pa.Table], None]


class Header(NamedTuple):
    """All that a trace holds beside its rows."""

    scenario: Scenario
    policy: str
    engine: str
    seed: int
    versions: Mapping[str, str]
    slot_range: range
    devices: list[int] | None
    """None for all."""
    changes: tuple[Change, ...]


def _stored(header: Header) -> str:
    ends, scenario = (
        [header.slot_range.start, header.slot_range.stop],
        store_scenario(header.scenario),
    )
    stamp = {"format": FORMAT, "format_version": FORMAT_VERSION}
    return json.dumps({**stamp, **header._asdict(), "slot_range": ends, "scenario": scenario})


def _restored(stored: Mapping[str, Any]) -> Header:
    """Formats 1 and 2 have no changes."""
    scenario, changes = restore_scenario(stored["scenario"]), []
    for slot, device, key, *values in stored.get("changes", ()):
        name = None if device is None else scenario.names[scenario.fleet.index(device)]
        before, after = map({"policy": str, "channels": int}.get(key, float), values)
        changes.append(Change(int(slot), name, KEYS[KEYS.index(key)], before, after))
    return Header(
        scenario=scenario,
        policy=str(stored["policy"]),
        engine=str(stored["engine"]),
        seed=stored["seed"],
        versions=stored["versions"],
        slot_range=range(*map(int, stored["slot_range"])),
        devices=[scenario.fleet.index(device) for device in stored["devices"] or ()] or None,
        changes=tuple(changes),
    )


def versions() -> dict[str, str]:
    """What made a trace."""
    libraries = {name: metadata.version(name) for name in ("numba", "numpy", "simpy")}
    return {"aoisim": __version__, "python": platform.python_version(), **libraries}


def is_csv(path: PathLike) -> bool:
    """Whether a path asks for the plain slots table."""
    return Path(path).suffix.lower() == ".csv"


@contextmanager
def csv_sink(path: PathLike) -> Iterator[Sink]:
    """Stream rows to a CSV file, with names that a spreadsheet will not run."""
    from pyarrow import csv

    with atomic(path) as draft, draft.open("wb") as handle:

        def write(rows: pa.Table) -> None:
            if not handle.tell():
                handle.write(",".join(rows.column_names).encode() + b"\n")
            for batch in rows.to_batches():
                device = batch.column("device")
                names = pa.array(map(spreadsheet_text, device.dictionary.to_pylist()), pa.string())
                safe = batch.set_column(1, "device", names.take(device.indices))
                csv.write_csv(safe, handle, csv.WriteOptions(include_header=False))

        yield write


def _writer(path: Path, schema: pa.Schema) -> pq.ParquetWriter:
    return pq.ParquetWriter(
        path,
        schema,
        compression="zstd",
        use_dictionary=[name for name in schema.names if name not in _COUNTED],
        column_encoding=dict.fromkeys(_COUNTED, "DELTA_BINARY_PACKED"),
        write_statistics=["slot"],
        write_page_checksum=True,
    )


@contextmanager
def parquet_sink(path: PathLike, header: Callable[[], Header]) -> Iterator[Sink]:
    """Stream rows to a Parquet file, a bounded group at a time. The header is asked for last."""
    waiting: list[pa.Table] = []
    writers: list[pq.ParquetWriter] = []
    with atomic(path) as draft, ExitStack() as closing:

        def flush() -> None:
            writers[0].write_table(pa.concat_tables(waiting).combine_chunks())
            waiting.clear()

        def write(rows: pa.Table) -> None:
            if not writers:  # only the rows tell which columns this trace has
                writers.append(closing.enter_context(_writer(draft, rows.schema)))
            waiting.append(rows)
            if sum(map(len, waiting)) >= _GROUP_ROWS:
                flush()

        yield write
        if waiting:
            flush()
        writers[0].add_key_value_metadata({_KEY: _stored(header())})


def _damaged(path: PathLike) -> AoisimError:
    return AoisimError(f"The trace {path} is truncated or damaged. Record it again.")


class TraceFile:
    """A Parquet trace, read a group of rows at a time."""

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
            self._layout = pq.read_metadata(self._path)
            header = json.loads((self._layout.metadata or {}).get(_KEY, "{}"))
        except (OSError, ValueError, RecursionError, pa.ArrowException) as error:
            raise _damaged(path) from error
        if not isinstance(header, dict) or header.pop("format", None) != FORMAT:
            raise foreign
        check_version(header.pop("format_version", None), FORMAT_VERSION, f"The trace {path}")
        try:
            self.header = _restored(header)
            self.columns: list[str] = self._layout.schema.names
            width = len(self.header.devices or self.header.scenario.names)
            if (
                self.columns[: len(SCHEMA)] != SCHEMA.names
                or (self._layout.num_rows != len(self.header.slot_range) * width)
                or not all(map(str.isidentifier, self.columns))
            ):
                raise ValueError("the rows do not match the header")
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise _damaged(path) from error

    def groups(self, span: range, columns: list[str] | None) -> Iterator[pa.Table]:
        """The groups of rows that hold any slot of `span`."""
        try:
            now = self._path.stat()
            if (now.st_mtime_ns, now.st_size) != (self._stamp.st_mtime_ns, self._stamp.st_size):
                raise AoisimError(f"{self._name} has changed since it was opened. Load it again.")
            with pq.ParquetFile(self._path, page_checksum_verification=True) as file:
                for group in range(self._layout.num_row_groups):
                    slots = self._layout.row_group(group).column(0).statistics
                    if slots is None or (slots.max >= span.start and slots.min < span.stop):
                        yield file.read_row_group(group, columns)
        except FileNotFoundError:
            raise AoisimError(
                f"{self._name} was moved since it was opened. Load it again."
            ) from None
        except (OSError, pa.ArrowException) as error:
            raise _damaged(self._name) from error
