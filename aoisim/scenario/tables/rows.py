"""The rows of a fleet table that are no devices: titles, comments and totals."""

import logging
import math
import re
import warnings
from collections.abc import Sequence
from typing import Any

from aoisim.errors import AoisimError, AoisimWarning, listed, shown
from aoisim.io.error_cells import is_error
from aoisim.io.headers import number_in
from aoisim.io.tables import Table
from aoisim.models.costs import AgeCost
from aoisim.scenario.tables.columns import KEYS, plain_header

_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|totale|totaal|totalt|gesamt(summe)?|summe|итого|合计|合計)"
    r"( devices| \(.*\))?\s*:?",
    re.IGNORECASE,
)
# These name a summary less surely, and so only its figures can show that it is one.
_PERHAPS = re.compile(r"(sum|all|overall|average|avg|mean|.+ (sub)?total|total .+)\s*:?", re.I)
_FOOT_ROWS = 3
_NAME = re.compile(r"#(\S.*| \d+)")


def _tell(table: Table, lines: Sequence[Any], what: str) -> None:
    """No row that may be a device goes without a word."""
    if lines:
        where = f"{table.source} {listed(list(map(str, lines)))}"
        logging.getLogger("aoisim").warning("%s: passed over as %s.", where, what)


def _figures(cells: Sequence[Any]) -> int:
    return sum(_number(cell) is not None for cell in cells)


def check_title(table: Table) -> None:
    """Refuse to take a first table for the title of a second."""
    lines = [line for line, cells in table.above if _figures(cells) > 1]
    for line, cells in table.above if lines else ():
        keys = sum(plain_header(cell) in KEYS for cell in cells)
        if line < lines[-1] and keys > 1 and not str(cells[0]).startswith("#"):
            raise AoisimError(
                f"{table.source} {table.header_line}: a second header, after that in "
                f"{table.source.rpartition(' ')[2]} {line}. Put all devices under one."
            )
    _tell(table, lines, "a title above the header")


def without_comments(table: Table, names_first: bool) -> Table:
    """Leave out the rows that begin with a #, unless that is part of a device's name."""
    kept, doubtful = [], []
    for line, cells in table.rows:
        first, *others = cells
        if not isinstance(first, str) or not first.startswith("#") or is_error(first):
            kept.append((line, cells))
            continue
        is_named = _NAME.fullmatch(first) and sum(cell is not None for cell in others) > 1
        if names_first and is_named and (_figures(others) or any(map(is_error, others))):
            kept.append((line, cells))
        elif is_named or _figures(others):
            doubtful.append(line)
    _tell(table, doubtful, "a comment")
    return table._replace(rows=kept)


def _number(cell: Any) -> float | None:
    return None if cell is None else number_in(re.sub(r"[' ]", "", str(cell)))


def _sums_up(row: Sequence[Any], above: Sequence[Sequence[Any]], places: Sequence[int]) -> bool:
    """Whether each of a row's figures is the sum or the mean of those above, and one surely so."""
    telling = False
    for place in places:
        figures = [n for n in (_number(each[place]) for each in above) if n is not None]
        if (own := _number(row[place])) is None or not figures:
            continue
        is_sum = math.isclose(own, math.fsum(figures), rel_tol=1e-6)
        is_mean = math.isclose(own, math.fsum(figures) / len(figures), rel_tol=0.01)
        if not is_sum and not min(figures) <= own <= max(figures):
            return False
        telling |= (is_sum and len(figures) > 1) or (is_mean and own not in figures)
    return telling


def _title(cells: Sequence[Any], name: int | None) -> str:
    """A row's name or first text, if that may head a total."""
    title = None if name is None else cells[name]
    title = str(title or next((cell for cell in cells if isinstance(cell, str)), ""))
    return title if _TOTAL.fullmatch(title) or _PERHAPS.fullmatch(title) else ""


def without_totals(
    table: Table, name: int | None, figures: Sequence[int], needed: Sequence[Sequence[int]]
) -> Table:
    """Leave out the rows that sum up others. A device has a cell in each group of `needed`."""
    kept: list[tuple[Any, list[Any]]] = []
    since, totals = 0, []
    titles = [_title(cells, name) for _, cells in table.rows]
    foot = 1 + max((place for place, title in enumerate(titles) if not title), default=0)
    if len(titles) - foot > _FOOT_ROWS:  # a family of devices, such as total stations
        foot = len(titles) - bool(_TOTAL.fullmatch(titles[-1]))
    for place, ((line, cells), title) in enumerate(zip(table.rows, titles, strict=True)):
        # Only `Scenario.to_frame` writes such a cost, and it lists nothing but devices.
        if not (title and kept) or any(isinstance(cell, AgeCost) for cell in cells):
            kept.append((line, cells))
            continue
        where, surely, is_last = f"{table.source} {line}", _TOTAL.fullmatch(title), place >= foot
        is_device = all(any(cells[p] not in (None, title) for p in group) for group in needed)
        # A subtotal is of the rows since the last one, and the total is at the foot.
        above = [kept[since:]] * bool(surely or not is_device) + [kept] * is_last
        sums_up = any(_sums_up(cells, [each for _, each in rows], figures) for rows in above)
        if is_device and sums_up:
            message = f"{where}: {shown(title)} sums up the rows above it, so it is passed over."
            warnings.warn(message, AoisimWarning, stacklevel=2)
        elif is_device and surely and is_last:
            raise AoisimError(
                f"{where}: {shown(title)} could be a device or the table's total. Delete the row "
                "if it is a total, and rename it if it is a device."
            )
        elif is_device or not (surely or sums_up):
            kept.append((line, cells))
            continue
        else:
            totals.append(line)
        since = len(kept)
    _tell(table, totals, "a total")
    return table._replace(rows=kept)
