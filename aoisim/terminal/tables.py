"""Tables for a terminal, with every column shown and every figure whole."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from rich.box import Box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from aoisim.terminal.text import printable

_GAP = 2
# Text of this width is never broken, since it may be a slot's number.
_SHORT_TEXT = 12


class _Column(NamedTuple):
    """Text is aligned left and may be broken. Figures are aligned right."""

    title: str
    cells: list[str]
    is_text: bool

    @property
    def width(self) -> int:
        return max(map(cell_len, [*self.title.split("\n"), *self.cells]))

    def with_broken_title(self) -> "_Column":
        width = max(map(cell_len, self.cells))
        return self._replace(title=textwrap.fill(self.title, width, break_long_words=False))


def value_text(value: Any) -> str:
    """A value to the digits that a table needs; nothing if it is missing."""
    if value is None or str(value) == "<NA>" or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, float):
        return f"{value:z.4g}" if abs(value) < 1e4 or abs(value) >= 1e9 else f"{value:.0f}"
    return str(value)


def percent(share: float | None) -> str:
    """A share in percent; nothing if it is missing."""
    return "" if share is None or math.isnan(share) else f"{share:z.1%}"


def _width(columns: Sequence[_Column], text_width: float = math.inf) -> int:
    """That of a table whose text is broken to `text_width`."""
    widths = (min(each.width, text_width) if each.is_text else each.width for each in columns)
    return int(sum(widths)) + _GAP * (len(columns) - 1)


def _split(columns: list[_Column], width: int) -> list[list[_Column]]:
    """The fewest tables that fit, with about as many columns each."""
    repeated = 2 if len(columns) > 2 and columns[1].is_text else 1
    keys, others = columns[:repeated], columns[repeated:]
    tables = [columns]
    for count in range(2, len(others) + 1):
        if all(_width(table, max(width // 3, _SHORT_TEXT)) <= width for table in tables):
            break
        size = math.ceil(len(others) / count)
        tables = [keys + others[start : start + size] for start in range(0, len(others), size)]
    return tables


def _print(columns: Sequence[_Column], console: Console) -> None:
    rule = "-" if console.options.ascii_only else "─"
    box = Box("    \n" * 2 + f" {rule}{rule} \n" + "    \n" * 5, ascii=rule == "-")
    table = Table(box=box, show_edge=False, padding=(0, _GAP - 1, 0, 0), pad_edge=False)
    for column in columns:
        table.add_column(
            Text(column.title),
            justify="left" if column.is_text else "right",
            no_wrap=not column.is_text or column.width <= _SHORT_TEXT,
            overflow="fold",
        )
    for cells in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, cells))
    # rich would cut figures to fit a screen that is too narrow, so the table overruns that.
    wide_enough = Console(width=max(console.width, _width(columns, _SHORT_TEXT)))
    with wide_enough.capture() as captured:
        wide_enough.print(table)
    lines = "\n".join(line.rstrip() for line in captured.get().splitlines())
    console.print(Text.from_ansi(lines), soft_wrap=True)


def show_table(rows: Sequence[Mapping[str, Any]], text_columns: Iterable[str] = ()) -> None:
    """Print rows under their keys, without the columns that are empty throughout.

    The first column and `text_columns` are aligned left, and may be broken over lines. Columns
    that still do not fit go on in another table, under the first column again, and under the
    second too if that is one of `text_columns`.
    """
    console, texts = Console(), set(text_columns)
    columns: list[_Column] = []
    for title in rows[0] if rows else ():
        if any(cells := [printable(value_text(row[title])) for row in rows]):
            columns.append(_Column(printable(title), cells, is_text=not columns or title in texts))
    if not columns:
        return
    if _width(columns) > console.width:
        columns = [column.with_broken_title() for column in columns]
    for place, table in enumerate(_split(columns, console.width)):
        if place:
            console.print()
        _print(table, console)
