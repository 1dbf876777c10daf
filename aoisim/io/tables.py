"""CSV files as spreadsheets save them."""

import csv
import io
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

from aoisim import limits
from aoisim.errors import AoisimError
from aoisim.io.files import PathLike
from aoisim.io.text import read_text

DELIMITERS = ",;\t|"
_HEADER_WITHIN = 50

Row = tuple[int, list[str]]
"""A line number and that line's cells, trimmed."""


class Table(NamedTuple):
    """A header and the rows under it, each as wide as the header. Empty rows are left out."""

    header_line: int
    header: list[str]
    rows: Iterator[Row]
    most_rows: int


def _rows(text: str, delimiter: str, path: PathLike) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            trimmed = [cell.strip() for cell in cells]
            if any(trimmed):
                yield reader.line_num, trimmed
    except csv.Error as error:
        raise AoisimError(f"{path}, line {reader.line_num}: {error}. Check the quotes.") from None


def misfit(path: PathLike, line: int, cells: int, width: int) -> AoisimError:
    """The error for a row that is not as wide as its header."""
    return AoisimError(
        f"{path}, line {line}: {cells} cells under {width} headers. "
        "Give each row one cell a header, and quote a cell that holds the separator."
    )


def _fitted(rows: Iterator[Row], header: list[str], path: PathLike) -> Iterator[Row]:
    named = [index for index, name in enumerate(header) if name]
    width = named[-1] + 1
    for line, cells in rows:
        if len(cells) != width and (len(cells) < width or any(cells[width:])):
            raise misfit(path, line, len(cells), width)
        yield line, cells[:width] if len(named) == width else [cells[index] for index in named]


def rows_from_header(
    text: str, path: PathLike, matches: Callable[[list[str]], int]
) -> Iterator[Row]:
    """A table's header, and then its rows as they stand, without the empty ones.

    `matches` counts the headers that the caller knows in a row. The header is the row near the
    top, under the separator, that matches most. A title above it is passed over.
    """
    head = text[: 2**20]
    candidates = [
        (matches(cells), sum(map(bool, cells)), -index, delimiter)
        for delimiter in DELIMITERS
        for index, (_, cells) in enumerate(
            itertools.islice(_rows(head, delimiter, path), _HEADER_WITHIN)
        )
    ]
    if not candidates:
        raise AoisimError(f"{path} is empty. Give it a header and at least one row.")
    *_, position, delimiter = max(candidates, key=lambda candidate: candidate[:3])
    return itertools.islice(_rows(text, delimiter, path), -position, None)


def read_table(path: PathLike, matches: Callable[[list[str]], int]) -> Table:
    """Open a CSV file, whose header `rows_from_header` finds."""
    text = read_text(path, limits.TABLE_BYTES)
    rows = rows_from_header(text, path, matches)
    line, header = next(rows)
    names = [name for name in header if name]
    return Table(line, names, _fitted(rows, header, path), text.count("\n") + 1 - line)
