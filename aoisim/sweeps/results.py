"""Writing a sweep's results into its folder, without losing those that were there."""

import filecmp
import itertools
import json
import warnings
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from aoisim import version
from aoisim.errors import AoisimError, AoisimWarning
from aoisim.io.files import atomic, write_csv

FORMAT_VERSION = 1
TABLES = ("results.parquet", "results.csv")
PLOT = "plot.png"

Draw = Callable[[pd.DataFrame, Path], None]


def _rows(table: pd.DataFrame) -> set[tuple[object, ...]]:
    cells = table.astype(object).where(table.notna(), None)
    return set(cells.itertuples(index=False, name=None))


def _holds_all_of(table: pd.DataFrame, path: Path) -> bool:
    """Whether a table has every finished run of a results file, with the same figures."""
    try:
        earlier = pd.read_parquet(path)
        earlier = earlier[earlier["error"].isna()]
        return _rows(earlier) <= _rows(table[list(earlier.columns)])
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
        return False


def _numbered(path: Path, number: int) -> Path:
    return path.with_stem(f"{path.stem}-{number}")


def _set_aside(folder: Path) -> list[Path]:
    """Give the results in a folder the first number that is free, or that has the same ones."""
    # The Parquet file goes last: while it stands, the next sweep sets the rest aside too.
    paths = [folder / name for name in (PLOT, *reversed(TABLES))]
    present = [path for path in paths if path.is_file()]

    def is_free(number: int) -> bool:
        taken = [path for path in paths if _numbered(path, number).exists()]
        return not taken or (
            taken == present
            and all(filecmp.cmp(path, _numbered(path, number), shallow=False) for path in taken)
        )

    try:
        number = next(filter(is_free, itertools.count(1)))
        return [path.replace(_numbered(path, number)) for path in present][::-1]
    except OSError as error:
        raise AoisimError(
            f"Cannot rename the earlier results in {folder}: {error.strerror}. Finished runs are "
            "kept. Close any program that has the files open, and run the sweep again."
        ) from error


def write_results(table: pd.DataFrame, folder: Path, draw: Draw | None) -> list[Path]:
    """Write the tables and any plot. Returns the new names of the results that made way."""
    parquet, csv = (folder / name for name in TABLES)
    if parquet.exists():
        would_lose = not _holds_all_of(table, parquet)
    else:
        would_lose = csv.exists() or bool(draw and (folder / PLOT).exists())
    kept = _set_aside(folder) if would_lose else []
    arrow = pa.Table.from_pandas(table, preserve_index=False)
    stamp = {"format": "aoisim-sweep", "format_version": FORMAT_VERSION}
    metadata = json.dumps({**stamp, "aoisim": version.__version__})
    arrow = arrow.replace_schema_metadata({**arrow.schema.metadata, b"aoisim": metadata})
    with atomic(parquet) as draft:
        pq.write_table(arrow, draft)
    write_csv(table, csv)
    if draw:
        draw(table, folder / PLOT)
    return kept


def warn_of_kept(kept: list[Path]) -> None:
    """Tell the caller of `sweep` where the earlier results went."""
    if kept:
        message = (
            f"{kept[0].parent} held results that this sweep does not repeat. They are kept there "
            f"as {', '.join(path.name for path in kept)}."
        )
        warnings.warn(message, AoisimWarning, stacklevel=3)
