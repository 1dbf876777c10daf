"""The rows of a fleet table that are no devices: comments and totals."""

import math
import re
import warnings
from collections.abc import Sequence
from typing import Any

from aoisim.errors import AoisimError, AoisimWarning, shown
from aoisim.io.headers import number_in
from aoisim.io.tables import Table
from aoisim.model.costs import AgeCost

_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|totale|totaal|totalt|gesamt(summe)?|summe|итого|合计|合計)"
    r"( devices| \(.*\))?\s*:?",
    re.IGNORECASE,
)
# These name a summary less surely, and so only its figures can show that it is one.
_PERHAPS = re.compile(r"(sum|all|overall|average|avg|mean|.+ (sub)?total|total .+)\s*:?", re.I)
_FOOT_ROWS = 3
_NUMBERED = re.compile(r"#\d.*")


def _warn(message: str) -> None:
    warnings.warn(message, AoisimWarning, stacklevel=3)


def without_comments(table: Table, names_first: bool) -> Table:
    """Leave out the rows that begin with #. In a column of names, #12 is a name."""
    marked = {
        line: cells[0]
        for line, cells in table.rows
        if isinstance(cells[0], str) and cells[0].startswith("#")
    }
    filled = sum(cells[0] is not None for _, cells in table.rows)
    if names_first and len(marked) == filled and all(t[1:2].isalnum() for t in marked.values()):
        return table
    kept = []
    for line, cells in table.rows:
        fills_a_row = names_first and sum(cell is not None for cell in cells) > 2
        if line not in marked or (fills_a_row and _NUMBERED.fullmatch(marked[line])):
            kept.append((line, cells))
        elif fills_a_row and marked[line][1:2].isalnum():
            _warn(
                f"{table.source} {line}: {shown(marked[line])} is passed over as a comment. Put a "
                "space after the # if it is one, and rename it if it is a device."
            )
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
    since = 0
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
            _warn(f"{where}: {shown(title)} sums up the rows above it, so it is passed over.")
        elif is_device and surely and is_last:
            raise AoisimError(
                f"{where}: {shown(title)} could be a device or the table's total. Delete the row "
                "if it is a total, and rename it if it is a device."
            )
        elif is_device or not (surely or sums_up):
            kept.append((line, cells))
            continue
        since = len(kept)
    return table._replace(rows=kept)
