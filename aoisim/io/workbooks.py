"""The table in an Excel workbook, with its cells as the sheet shows them."""

import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any, NamedTuple

from aoisim import limits
from aoisim.errors import AoisimError, AoisimWarning, listed, shown
from aoisim.io.files import PathLike
from aoisim.io.tables import HEADER_WITHIN, Table

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SHEET_ROWS = 2**20
_SAVE = "Save it as .xlsx or as CSV"
_COPY = "Copy the table to a new workbook, or save it as CSV."
_STRICT = re.compile(rb"purl\.oclc\.org/ooxml/(\w+)/")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_HIDDEN_ROW = re.compile(rb"<(?:\w+:)?row(?=[^<>]* hidden=\"(?:1|true)\")[^<>]* r=\"(\d+)\"")
_MERGED = re.compile(rb"<(?:\w+:)?mergeCell ref=\"([A-Z]+)(\d+):[A-Z]+(\d+)\"")

_Rows = Iterator[tuple[int, list[Any]]]


class Uncomputed(NamedTuple):
    """A formula for which the file holds no value."""

    formula: str

    def __str__(self) -> str:
        return self.formula


def is_workbook(data: bytes) -> bool:
    """Whether a file's bytes are a spreadsheet's own, whatever its name ends in."""
    return data.startswith((_ZIP, _OLD_EXCEL))


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value).replace("\xa0", " ").strip() or None
    # A number such as 7 that is shown as 007.
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return f"{value:0{len(cell.number_format)}}"
    return value


def _rows(sheet: Any, formulas: Any = None, zero_is_unknown: bool = False) -> _Rows:
    """The rows that are not empty. `formulas` is the same sheet, opened for those."""
    both = [each for each in (sheet, formulas) if each is not None]
    for each in both:
        each.reset_dimensions()  # the size that a sheet states may be wrong
    count = 0
    rows = zip(*(each.iter_rows() for each in both), strict=True)
    for line, (cells, *written) in enumerate(itertools.islice(rows, _SHEET_ROWS), 1):
        count += len(cells)
        what = f"The sheet {shown(sheet.title)} has at least {{}} cells"
        limits.require(count, limits.WORKBOOK_CELLS, what, "Copy the table to a new workbook.")
        values = [_value(cell) for cell in cells]
        for place, source in enumerate(written[0] if written else ()):
            empty = cells[place].value is None and cells[place].data_type == "n"
            if source.data_type == "f" and (empty or (zero_is_unknown and values[place] == 0)):
                values[place] = Uncomputed(str(getattr(source.value, "text", source.value)))
        if any(value is not None for value in values):
            yield line, values


def _header(rows: _Rows, matches: Callable[[list[str]], int]) -> tuple[int, int, list[str]]:
    """How many headers the best row near the top matches, with its number and its texts."""
    found = [(0, 0, [""])]
    for line, cells in itertools.islice(rows, HEADER_WITHIN):
        texts = ["" if cell is None else str(cell) for cell in cells]
        found.append((matches(texts), line, texts))
    return max(found, key=lambda each: (each[0], each[1] > 0))


def _fill_merged(rows: list[tuple[int, list[Any]]], xml: bytes) -> None:
    """A cell that is merged over several rows holds for each of them."""
    from openpyxl.utils import column_index_from_string

    by_line, count = dict(rows), 0
    for letters, top, bottom in _MERGED.findall(xml):
        place = column_index_from_string(letters.decode()) - 1
        count += (int(bottom) - int(top)) * (place + 1)
        limits.require(count, limits.WORKBOOK_CELLS, "Merging makes {} cells", "Unmerge them.")
        for value in by_line.get(int(top), [])[place : place + 1]:
            for cells in filter(None, map(by_line.get, range(int(top) + 1, int(bottom) + 1))):
                cells += [None] * (place + 1 - len(cells))
                cells[place] = value


def _transitional(data: bytes, path: PathLike) -> bytes:
    """A workbook as openpyxl reads it. A Strict Open XML one differs only in its namespaces."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
        limits.require(size, limits.WORKBOOK_BYTES, f"{path} unpacks to {{}} bytes", _COPY)
        if not _STRICT.search(archive.read("xl/workbook.xml")):
            return data
        with zipfile.ZipFile(plain := io.BytesIO(), "w") as copy:
            for name in archive.namelist():
                xml = _STRICT.sub(rb"schemas.openxmlformats.org/\1/2006/", archive.read(name))
                copy.writestr(name, xml)
    return plain.getvalue()


def _table_in(
    data: bytes, path: PathLike, matches: Callable[[list[str]], int], title: str
) -> tuple[Table, list[int]]:
    """The table, and the numbers of its hidden rows."""
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    with closing(book), zipfile.ZipFile(io.BytesIO(data)) as archive:
        sheet, line, header = _chosen_sheet(book, path, matches, title)
        # Read in a stream, openpyxl tells neither hidden rows nor merged cells.
        xml = archive.read(sheet._worksheet_path)  # noqa: SLF001
        formulas = None
        if _FORMULA.search(xml):
            formulas = load_workbook(io.BytesIO(data), read_only=True)[sheet.title]
        # Some programs store 0 for every formula, and ask for all to be computed on opening.
        asks = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
        every = list(_rows(sheet, formulas, asks))
    above, rows = [row for row in every if row[0] < line], [row for row in every if row[0] > line]
    _fill_merged(rows, xml)
    width = max([len(header), *(len(cells) for _, cells in rows)])
    what = f"{path} has {{}} cells"
    limits.require(width * len(rows), limits.WORKBOOK_CELLS, what, _COPY)
    for _, cells in rows:
        cells += [None] * (width - len(cells))
    hidden = sorted({int(number) for number in _HIDDEN_ROW.findall(xml)} & dict(rows).keys())
    header += [""] * (width - len(header))
    source = f"{path}, sheet {shown(sheet.title)}, row"
    return Table(source, line, header, rows, None, above), hidden


def _chosen_sheet(
    book: Any, path: PathLike, matches: Callable[[list[str]], int], title: str
) -> tuple[Any, int, list[str]]:
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    found = [(sheet, *_header(_rows(sheet), matches)) for sheet in visible]
    if not (found := [each for each in found if each[2]]):
        raise AoisimError(f"{path} is empty. Give it a header and at least one row.")
    tables = [each for each in found if each[1] > 1] or [max(found, key=lambda each: each[1])]
    named = [each for each in tables if each[0].title.strip().lower() == title]
    if len(tables := named or tables) > 1:
        raise AoisimError(
            f"{path} has a table on each of the sheets "
            f"{listed([shown(each[0].title) for each in tables])}. Name the one to read "
            f"{title!r}, or hide the others."
        )
    sheet, _, line, header = tables[0]
    return sheet, line, header


def workbook_table(
    data: bytes, path: PathLike, matches: Callable[[list[str]], int], title: str
) -> Table:
    """The table on the one visible sheet whose header `matches`, or on the one of that `title`."""
    if data.startswith(_OLD_EXCEL):
        raise AoisimError(f"{path} is an .xls workbook, or has a password. {_SAVE}, without one.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl names each feature that it passes over
            table, hidden = _table_in(_transitional(data, path), path, matches, title)
    except (AoisimError, ImportError):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have their own
        raise AoisimError(f"{path} is no .xlsx workbook, or is damaged. {_SAVE}.") from error
    if hidden:
        warnings.warn(
            f"{table.source} {listed(list(map(str, hidden)))}: hidden, but read like the others. "
            "Delete the rows that should not count.",
            AoisimWarning,
            stacklevel=2,
        )
    return table
