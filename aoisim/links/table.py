"""Reading measured receptions from a table with a row a slot and a column a link."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from aoisim import limits
from aoisim.errors import AoisimError, shown, suggestion
from aoisim.io import headers
from aoisim.io.error_cells import error_in, is_error
from aoisim.io.files import PathLike, check_version, spreadsheet_text
from aoisim.io.tables import Row, misfit, rows_from_header
from aoisim.io.text import as_text, plain_key, read_bytes
from aoisim.links.table_rows import first_fault, holds_receptions

FORMAT_VERSION = 1
OWN_COLUMNS = ("slot", "format_version")
_ROWS_AT_ONCE = 500


class LinkTable:
    """A table's cells, by column. Columns may end at different rows."""

    def __init__(
        self,
        path: PathLike,
        header: Row,
        lines: Sequence[int],
        columns: Sequence[Sequence[str]],
    ) -> None:
        self.path, self.lines, self.columns = path, lines, columns
        self.header_line, self.header = header
        self._sound = False

    @property
    def is_own(self) -> bool:
        """Whether aoisim wrote the table, so that every other column is a link, by any name."""
        return set(OWN_COLUMNS) <= set(self.header)

    def places(self, column: str) -> list[int]:
        """The columns of this name, or else of one that is spelt like it."""
        for name in (column, spreadsheet_text(column)):
            if name and name in self.header:
                return [place for place, each in enumerate(self.header) if each == name]
        key = plain_key(column)
        return [place for place, name in enumerate(self.header) if name and plain_key(name) == key]

    def check_cells(self) -> None:
        """Refuse a formula's error, except among readings such as a lost packet's signal level."""
        for name, cells in zip(self.header, self.columns, strict=True):
            if is_error(name) and not self.is_own:
                raise error_in(f"{self.path}, line {self.header_line}", name, "")
            words = set(cells) - {""}
            errors = set(filter(is_error, words))
            others = list(words - errors)
            if errors and (not others or holds_receptions(others) or headers.is_usual(name)):
                row = min(map(cells.index, errors))
                raise error_in(f"{self.path}, line {self.lines[row]}", cells[row], name)

    def check_rows(self, *, spaced: bool = False) -> None:
        """Refuse rows that are not one link's slots. Other rows may lie between `spaced` ones."""
        if self._sound:
            return
        self.check_cells()
        named = dict(zip(self.header, self.columns, strict=True))
        if self.is_own:
            check_version(named["format_version"][0], FORMAT_VERSION, str(self.path))
            named = {"slot": named["slot"]}
        fault, counted = first_fault(named)
        if fault:
            raise AoisimError(f"{self.path}, line {self.lines[fault.row]}: {fault.cause}")
        steps = np.diff(self.lines)
        # An empty row under every row, the header's too, is only the file's layout.
        layout = len(self.header) > 1 and (steps == self.lines[0] - self.header_line).all()
        if (steps > 1).any() and not (counted or layout or spaced):
            raise AoisimError(
                f"{self.path}, line {self.lines[int(np.argmax(steps > 1))] + 1}: an empty row "
                "could be a gap. Delete it, or write 0 for a lost packet."
            )
        self._sound = True

    def receptions(self, place: int) -> str:
        """A column as a "1" or "0" for each slot, down to its last cell."""
        name, cells = self.header[place], self.columns[place]
        words = {word: headers.reception(word) for word in set(cells)}
        if words.keys() == {""}:
            raise AoisimError(f"{self.path}: the column {shown(name)} is empty. Choose another.")
        length = next(row for row in range(len(cells), 0, -1) if cells[row - 1])
        marks = {word: "?" if fate is None else "01"[fate] for word, fate in words.items()}
        record = "".join(map(marks.__getitem__, cells[:length]))
        if (row := record.find("?")) >= 0:
            found = f"{shown(cells[row])} is not a reception" if cells[row] else "a gap"
            raise AoisimError(
                f"{self.path}, line {self.lines[row]}, {name}: {found}. "
                "Write 1 for a packet that arrived and 0 for a lost one."
            )
        plain = any(word and word.lower() not in headers.FATE_WORDS for word in words)
        if plain and headers.is_named(name, headers.LOSS) and not self.is_own:
            raise AoisimError(
                f"{self.path}, line {self.header_line}: under {shown(name)}, a 1 or a yes could "
                "mean a loss. Write ok and lost, or rename the column if 1 means an arrival."
            )
        return record


def _padded(rows: Iterator[Row], width: int, path: PathLike) -> Iterator[Row]:
    """Rows as wide as the header. They may get shorter for good, as columns end."""
    short_line, short = 0, width
    for line, cells in rows:
        if len(cells) != width or short < width:
            if any(cells[short:]):
                line, count = (short_line, short) if short < width else (line, len(cells))
                raise misfit(path, line, count, width)
            if len(cells) < short:
                short_line, short = line, len(cells)
            cells = cells[:width] + [""] * (width - len(cells))
        yield line, cells


def parse_link_table(text: str, path: PathLike, matches: Callable[[list[str]], int]) -> LinkTable:
    """A table from a file's text. `matches` counts the headers that the caller knows in a row."""
    rows = rows_from_header(text, path, matches)
    header_line, header = next(rows)
    header = header[: max(place for place, name in enumerate(header) if name) + 1]
    rows = _padded(rows, len(header), path)
    lines: list[int] = []
    columns: list[list[str]] = [[] for _ in header]
    # Few rows are held at once, since the garbage collector would walk them again and again.
    while batch := list(itertools.islice(rows, _ROWS_AT_ONCE)):
        numbers, cells = zip(*batch, strict=True)
        lines += numbers
        for column, more in zip(columns, zip(*cells, strict=True), strict=True):
            column += more
    if not lines:
        raise AoisimError(f"{path} has no rows under its header. Add one row a slot.")
    return LinkTable(path, (header_line, header), lines, columns)


# The devices of a scenario mostly name one table, which is then parsed once.
_latest: list[tuple[Path, bytes, LinkTable]] = []


def _table_with(path: Path, column: str) -> LinkTable:
    data = read_bytes(path, limits.TABLE_BYTES)
    for known_path, known_data, table in _latest[:]:
        if (known_path, known_data) == (path, data) and table.places(column):
            return table
    wanted = {plain_key(column), plain_key(spreadsheet_text(column))}

    def matches(cells: list[str]) -> int:
        found = not wanted.isdisjoint(map(plain_key, cells))
        return found + 2 * (set(OWN_COLUMNS) <= set(cells))

    table = parse_link_table(as_text(data, path), path, matches)
    # With one link there is no next device to keep it for.
    _latest[:] = [(path, data, table)] if len(set(table.header) - set(OWN_COLUMNS)) > 1 else []
    return table


def read_receptions(path: Path, column: str) -> str:
    """A column of a CSV file as a "1" or "0" for each slot."""
    table = _table_with(path, column)
    places, where = table.places(column), f"{path}, line {table.header_line}"
    if not places:
        hint = suggestion(column, filter(None, table.header))
        raise AoisimError(f"{where}: no column {shown(column)}. {hint}")
    if len(places) > 1:
        raise AoisimError(f"{where}: two columns are named {shown(column)}. Rename one.")
    table.check_rows()
    return table.receptions(places[0])
