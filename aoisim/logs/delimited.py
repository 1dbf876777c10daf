"""Logs with a row a frame: CSV, or columns split by spaces."""

import itertools
import operator
import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from aoisim.errors import AoisimError, listed, shown
from aoisim.io import headers
from aoisim.logs.columns import Asked, Roles, Sample
from aoisim.logs.frames import NO_FRAME, FrameCollector, Frames
from aoisim.logs.layout import PAIRS, SPACES, Layout, split_block, splitter, whole_rows
from aoisim.logs.record import Reading
from aoisim.logs.roles import choose_roles
from aoisim.model.link_rows import holds_receptions

_SAMPLE_CELLS = 200_000
_REMARK = re.compile(
    r'[\s"]*(#|//|(grand |sub)?(totals?|sum|mean|average)[\s":]*([,;|\t]|\s\d))', re.I
)
_FLAG = re.compile(".*(adr|ack|confirmed|pending|port|chan|crc).*")


def sample_of(lines: list[str], layout: Layout) -> Sample:
    """The first cells of each column. With no header, only rows of the usual width are taken."""
    split, width = splitter(layout.separator), len(layout.names)
    body = (line for line in lines[layout.header_line :] if not _REMARK.match(line))
    rows = [
        [cell.strip() for cell in cells[:width]] + [""] * (width - len(cells))
        for cells in map(split, itertools.islice(body, max(_SAMPLE_CELLS // width, 100)))
        if (len(cells) > width / 2 if layout.header_line else len(cells) == width)
    ]
    rows = [row for row in rows if any(row) and row != layout.names]
    if not layout.header_line:
        rows = [row for row in rows if any(cell[:1].isdigit() for cell in row)] or rows
    return dict(zip(layout.names, zip(*rows, strict=True), strict=False))


def _mention_flags(reading: Reading, sample: Sample, roles: Roles) -> None:
    flags = [
        shown(name)
        for name, cells in sample.items()
        if name not in roles.names and not _FLAG.fullmatch(headers.bare(name))
        if len(set(cells)) > 1 and holds_receptions(cells)
    ]
    if flags and not roles.outcome:
        reading.notes.append(
            f"Every row is taken for a frame that arrived, whatever {listed(flags, 3)} holds. "
            "A column that tells whether it did needs the header `ok`."
        )


def _add_block(
    collector: FrameCollector,
    reading: Reading,
    lines: list[str],
    first: int,
    layout: Layout,
    roles: Roles,
) -> None:
    places = [layout.names.index(name) for name in roles.names]
    needed = max(places) + 1
    rows = split_block(lines, layout.separator, needed)
    pick = operator.itemgetter(*places, places[0])
    # With no header, the words of a message could line up with the columns by chance.
    worded = sum(line.lstrip()[:1].isalpha() for line in lines[:1000]) > len(lines[:1000]) / 2
    shaped = not layout.header_line and not worded and layout.names[0] != roles.device
    numbers: list[int] = []
    cells: list[str] = []
    for number, line, row in zip(itertools.count(first), lines, rows):
        if not line[:1].isdigit():
            if not line.strip(' \t,;|"'):
                continue
            if _REMARK.match(line) or (shaped and line.lstrip()[:1].isalpha()):
                reading.skip(NO_FRAME, 1, number)
                continue
        if len(row) < needed:
            row += [""] * needed
        numbers.append(number)
        cells += pick(row)
    stride = len(places) + 1
    columns = {n: pa.array(cells[i::stride], pa.string()) for i, n in enumerate(roles.names)}
    collector.add(np.array(numbers, np.int32), columns)


def read_rows(
    reading: Reading, blocks: Iterable[list[str]], layout: Layout, sample: Sample, asked: Asked
) -> Frames:
    """The frames of a log with this layout, whose first rows are `sample`."""
    spaced = layout.separator in (SPACES, PAIRS)
    reading.form = ("columns" if spaced else "CSV") + " with no header" * (not layout.header_line)
    if not sample:
        raise AoisimError(f"{reading.path} has no rows with a frame. Check that it is the log.")
    roles = choose_roles(reading, sample, asked, headed=bool(layout.header_line))
    _mention_flags(reading, sample, roles)
    collector, first = FrameCollector(reading, roles), 1
    for lines in whole_rows(blocks, layout.separator):
        if first <= layout.header_line:
            above = [n for n, line in enumerate(lines[: layout.header_line - 1], 1) if line.strip()]
            if above:
                reading.skip("above the header", len(above), above[0])
            lines, first = lines[layout.header_line :], layout.header_line + 1
        _add_block(collector, reading, lines, first, layout, roles)
        first += len(lines)
    return collector.frames()
