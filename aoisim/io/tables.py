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

_DELIMITERS = ",;\t|"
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


def _fitted(rows: Iterator[Row], header: list[str], path: PathLike) -> Iterator[Row]:
    named = [index for index, name in enumerate(header) if name]
    width = named[-1] + 1
    for line, cells in rows:
        if len(cells) != width and (len(cells) < width or any(cells[width:])):
            raise AoisimError(
                f"{path}, line {line}: {len(cells)} cells under {width} headers. "
                "Give each row one cell a header, and quote a cell that holds the separator."
            )
        yield line, cells[:width] if len(named) == width else [cells[index] for index in named]


def read_table(path: PathLike, matches: Callable[[list[str]], int]) -> Table:
    """Open a CSV file. `matches` counts the headers that the caller knows in a row.

    The header is the row near the top, under the separator, that matches most. A title above
    it is passed over.
    """
    text = read_text(path, limits.TABLE_BYTES)
    head = text[: 2**20]
    candidates = [
        (matches(cells), sum(map(bool, cells)), -index, delimiter)
        for delimiter in _DELIMITERS
        for index, (_, cells) in enumerate(
            itertools.islice(_rows(head, delimiter, path), _HEADER_WITHIN)
        )
    ]
    if not candidates:
        raise AoisimError(f"{path} is empty. Give it a header and at least one row.")
    *_, position, delimiter = max(candidates, key=lambda candidate: candidate[:3])
    rows = _rows(text, delimiter, path)
    line, header = next(itertools.islice(rows, -position, None))
    names = [name for name in header if name]
    return Table(line, names, _fitted(rows, header, path), text.count("\n") + 1 - line)
