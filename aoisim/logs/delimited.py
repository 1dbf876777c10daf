"""Logs with a row a frame: CSV, or columns split by spaces."""

import itertools
import operator
import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from aoisim.errors import AoisimError, listed, shown
from aoisim.io import headers
from aoisim.links.table_rows import holds_receptions
from aoisim.logs.columns import Asked, Roles, Sample
from aoisim.logs.frames import NO_FRAME, FrameCollector, Frames
from aoisim.logs.layout import PAIRS, SPACES, Layout, split_block, splitter, whole_rows
from aoisim.logs.record import Reading
from aoisim.logs.roles import choose_roles

_SAMPLE_CELLS = 200_000
_REMARK = re.compile(
    r'[\s"]*(#|//|(grand |sub)?(totals?|sum|mean|average)[\s":]*([,;|\t]|\s\d))', re.I
)
_MARKED = re.compile(r'[\s"]*#[^\s#]')
_NUMERIC = re.compile(r"[\[+-]?\d[\d.,:/TZ+ -]*\]?")
_WORD = re.compile(r"(?!(nan|na|null|none|inf|[a-f]+)$)[^\W\d]{2,}\W*", re.I)
_FLAG = re.compile(".*(adr|ack|confirmed|pending|port|chan|crc).*")


def _is_remark(line: str, layout: Layout) -> bool:
    """A whole row that begins like #12 or #N/A is none."""
    if _MARKED.match(line):
        return len(splitter(layout.separator)(line)) != len(layout.names)
    return bool(_REMARK.match(line))


def sample_of(lines: list[str], layout: Layout) -> Sample:
    """The first cells of each column. With no header, only rows of the usual width are taken."""
    split, width = splitter(layout.separator), len(layout.names)
    body = (line for line in lines[layout.header_line :] if not _is_remark(line, layout))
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


def _numeric_places(layout: Layout, sample: Sample, roles: Roles) -> list[int]:
    """Two columns beside the counter that hold numbers. A message has words there."""
    if layout.header_line:
        return []
    places = [
        place
        for place, (name, cells) in enumerate(sample.items())
        if name not in (roles.counter, roles.device)
        if sum(bool(_NUMERIC.fullmatch(cell)) for cell in cells[:200]) > len(cells[:200]) / 2
    ]
    return places[:2] if len(layout.names) > 1 else [1]


class _Rows:
    """Picks the cells that have a role out of a log's lines."""

    def __init__(self, reading: Reading, layout: Layout, sample: Sample, roles: Roles) -> None:
        self._reading, self._layout, self._names = reading, layout, roles.names
        self._places = [layout.names.index(name) for name in roles.names]
        self._numeric = _numeric_places(layout, sample, roles)
        self.collector = FrameCollector(reading, roles)

    def add(self, lines: list[str], first: int) -> None:
        """Take some lines, of which the first has this number."""
        places, numeric = self._places, self._numeric
        needed, pick = max(places + numeric) + 1, operator.itemgetter(*places, places[0])
        numbers: list[int] = []
        cells: list[str] = []
        rows = split_block(lines, self._layout.separator, needed)
        for number, line, row in zip(itertools.count(first), lines, rows):
            if len(row) < needed:
                row += [""] * needed
            is_message = False
            if not line[:1].isdigit():
                if not line.strip(' \t,;|"'):
                    continue
                is_message = _is_remark(line, self._layout)
            if numeric and row[numeric[0]][:1].isalpha():
                is_message |= all(_WORD.fullmatch(row[place]) for place in numeric if row[place])
            if is_message:
                self._reading.skip(NO_FRAME, 1, number)
                continue
            numbers.append(number)
            cells += pick(row)
        stride = len(places) + 1
        columns = {n: pa.array(cells[i::stride], pa.string()) for i, n in enumerate(self._names)}
        self.collector.add(np.array(numbers, np.int32), columns)

    def is_cut(self, line: str, before: str) -> bool:
        """Whether a log's last line breaks off in a cell that is read, as a live log's may."""
        row, whole = map(splitter(self._layout.separator), (line, before))
        end = len(row) - 1
        return end in self._places and len(row) < len(whole) and len(row[end]) < len(whole[end])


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
    rows, first = _Rows(reading, layout, sample, roles), 1
    last: list[str] = []
    for lines in whole_rows(blocks, layout.separator):
        if first <= layout.header_line:
            above = [n for n, line in enumerate(lines[: layout.header_line - 1], 1) if line.strip()]
            if above:
                reading.skip("above the header", len(above), above[0])
            lines, first = lines[layout.header_line :], layout.header_line + 1
        lines = last + lines
        lines, last = lines[:-2], lines[-2:]
        rows.add(lines, first)
        first += len(lines)
    if len(last) == 2 and last[1].strip() and rows.is_cut(last[1], last[0]):
        reading.skip("cut short", 1, first + 1)
        last.pop()
    rows.add(last, first)
    return rows.collector.frames()
