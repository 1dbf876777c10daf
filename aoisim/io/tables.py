"""CSV files as spreadsheets save them."""

import csv
import io
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from aoisim.errors import AoisimError
from aoisim.io.files import PathLike

DELIMITERS = ",;\t|"
HEADER_WITHIN = 50
_END = "end"

Row = tuple[int, list[str]]
"""A line number and that line's cells, trimmed."""


class Table(NamedTuple):
    """A header and the rows under it that are not empty. An empty cell is None."""

    source: str
    """What comes before a row's number in a message, such as "fleet.csv, line"."""
    header_line: int
    header: list[Any]
    rows: list[tuple[Any, list[Any]]]
    usual_mark: str | None
    """The decimal mark to assume where no number shows one."""
    above: Sequence[tuple[int, list[Any]]] = ()
    """The rows over the header, such as a title."""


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


def padded(table: Table) -> Table:
    """Rows as wide as the header. They may leave out empty cells at their end."""
    width = len(table.header)
    for line, cells in table.rows:
        if any(cells[width:]):
            raise misfit(table.source.removesuffix(", line"), line, len(cells), width)
    rows = [(line, cells[:width] + [None] * (width - len(cells))) for line, cells in table.rows]
    return table._replace(rows=rows)


def _layout(text: str, path: PathLike, matches: Callable[[list[str]], int]) -> tuple[str, int]:
    """The separator, and how many rows come before the header."""
    head = text[: 2**20]
    candidates = [
        (matches(cells), sum(map(bool, cells)), -index, delimiter)
        for delimiter in DELIMITERS
        for index, (_, cells) in enumerate(
            itertools.islice(_rows(head, delimiter, path), HEADER_WITHIN)
        )
    ]
    if not candidates:
        raise AoisimError(f"{path} is empty. Give it a header and at least one row.")
    *_, position, delimiter = max(candidates, key=lambda candidate: candidate[:3])
    return delimiter, -position


def rows_from_header(
    text: str, path: PathLike, matches: Callable[[list[str]], int]
) -> Iterator[Row]:
    """A table's header, and then its rows as they stand, without the empty ones.

    `matches` counts the headers that the caller knows in a row. The header is the row near the
    top, under the separator, that matches most. A title above it is passed over.
    """
    delimiter, position = _layout(text, path, matches)
    return itertools.islice(_rows(text, delimiter, path), position, None)


def text_table(text: str, path: PathLike, matches: Callable[[list[str]], int], most: int) -> Table:
    """A CSV file's table, whose header is found as by `rows_from_header`, to `most` rows."""
    delimiter, position = _layout(text, path, matches)
    # A quote that is never closed takes all later rows into its cell, and this last one with them.
    rows = _rows(f"{text}\n{_END}", delimiter, path)
    above, found = (list(itertools.islice(rows, count)) for count in (position, most + 2))
    if len(found) < most + 2 and found.pop()[1] != [_END]:
        line = found[-1][0] + 1 if found else 1
        raise AoisimError(f"{path}, line {line}: a quote is never closed. Close it, or remove it.")
    (line, header), *under = found
    width = max(place for place, name in enumerate(header) if name) + 1
    cells = [(number, [cell or None for cell in own]) for number, own in under]
    mark = "." if delimiter == "," else None
    return Table(f"{path}, line", line, header[:width], cells, mark, above)
