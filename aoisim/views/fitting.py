"""A table fitted to a width, with every column shown and every number whole.

Titles are broken first, and then long text. If that is not enough, the table goes on in another.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from rich.cells import cell_len

from aoisim.views.wrapping import folded

_GAP = "  "
# Text is broken to this width to keep a table in one piece, and to the second to fit at all.
_NARROW, _NARROWEST = 28, 6


class Column(NamedTuple):
    """Text is aligned left and may be broken. Other cells are aligned right."""

    title: str
    cells: Sequence[str]
    is_text: bool


class Table(NamedTuple):
    """Lines to print."""

    head: list[str]
    body: list[str]
    width: int


class _Laid(NamedTuple):
    """A column at some width, with the lines of its title and of each cell."""

    width: int
    title: list[str]
    cells: list[list[str]]
    is_text: bool


def _laid(column: Column, text_width: int, whole_title: bool = False) -> _Laid:
    cells = [folded(cell, text_width) if column.is_text else [cell] for cell in column.cells]
    width = max(map(cell_len, itertools.chain(*cells)))
    words = column.title.split("\n" if whole_title else None)
    title = folded(column.title, max(width, min(max(map(cell_len, words), default=0), text_width)))
    return _Laid(max(width, *map(cell_len, title)), title, cells, column.is_text)


def _width(columns: Sequence[_Laid]) -> int:
    return sum(column.width for column in columns) + len(_GAP) * (len(columns) - 1)


def _lines(columns: Sequence[_Laid], cells: Sequence[list[str]]) -> list[str]:
    def padded(column: _Laid, text: str) -> str:
        room = " " * (column.width - cell_len(text))
        return text + room if column.is_text else room + text

    lines = itertools.zip_longest(*cells, fillvalue="")
    return [_GAP.join(map(padded, columns, line)).rstrip() for line in lines]


def _table(columns: Sequence[_Laid]) -> Table:
    head = _lines(columns, [column.title[::-1] for column in columns])[::-1]
    rows = zip(*(column.cells for column in columns), strict=True)
    return Table(head, [line for row in rows for line in _lines(columns, row)], _width(columns))


def _shared_out(keys: list[_Laid], others: list[_Laid], width: int) -> list[list[_Laid]]:
    tables = [[*keys, *others[:1]]]
    for column in others[1:]:
        if _width([*tables[-1], column]) > width:
            tables.append([*keys])
        tables[-1].append(column)
    return tables


def fitted(columns: Sequence[Column], width: int) -> list[Table]:
    """One table or several. Only a number that is itself too wide makes one overrun."""
    if not columns:
        return []
    if _width(laid := [_laid(column, width, whole_title=True) for column in columns]) <= width:
        return [_table(laid)]
    longest = max(column.width for column in laid)
    for text_width in range(longest, min(_NARROW, longest) - 1, -1):
        if _width(laid := [_laid(column, text_width) for column in columns]) <= width:
            return [_table(laid)]
    count = 2 if len(columns) > 2 and columns[1].is_text else 1
    for text_width in range(max(width // 2, _NARROWEST), _NARROWEST - 1, -1):
        laid = [_laid(column, text_width) for column in columns]
        keys, others = laid[:count], laid[count:]
        if max(map(_width, tables := _shared_out(keys, others, width))) <= width:
            break
    # Move columns on to the last table, so that it is not one stray column.
    for narrower in range(width, 0, -1):
        evener = _shared_out(keys, others, narrower)
        if len(evener) > len(tables) or 3 * _width(tables[-1]) >= 2 * _width(tables[0]):
            break
        tables = evener
    return [_table(table) for table in tables]
