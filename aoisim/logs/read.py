"""Reading a log of any form."""

import itertools
import os
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path

from aoisim import limits, progress
from aoisim.errors import AoisimError, AoisimWarning, listed, shown
from aoisim.io.files import PathLike
from aoisim.io.lines import line_blocks
from aoisim.links.table import OWN_COLUMNS
from aoisim.logs import delimited, json_lines, ping, slot_tables
from aoisim.logs.columns import Asked
from aoisim.logs.gaps import records_of
from aoisim.logs.layout import PAIRS, SPACES, find_layout
from aoisim.logs.link_log import LinkLog
from aoisim.logs.measured_link import MeasuredLink, measure
from aoisim.logs.record import Reading, Record

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufeff]")
_TOP_LENGTH, _WARNED_LINKS = 2**20, 3


def _top(blocks: Iterator[list[str]]) -> list[str]:
    """Enough of the first lines to tell the log's form by."""
    top: list[str] = []
    size = 0
    while size < _TOP_LENGTH and (lines := next(blocks, None)):
        top += lines
        size += len(lines) + sum(map(len, lines))
    return top


def _records(reading: Reading, asked: Asked) -> dict[str, Record]:
    with closing(line_blocks(reading.path)) as rest:
        top = _top(rest)
        blocks = itertools.chain([top], rest)
        if not any(line.strip(" \t,;|") for line in top):
            raise AoisimError(f"{reading.path} is empty. Give it a line for each frame.")
        if json_lines.is_json(top):
            return records_of(reading, json_lines.read_json(reading, top, blocks, asked))
        if ping.is_ping(top):
            if asked.device or asked.counter not in (None, "icmp_seq", "seq"):
                reading.warnings.append("ping's output has no columns to choose, so none was.")
            return ping.read_ping(reading, blocks)
        if re.fullmatch(r'[\s\[]*\{\s*("\w+":.*)?', "".join(top[:3])[:1000]):
            raise AoisimError(
                f"{reading.path} is JSON, but has no whole object on a line. Give each frame a "
                "line: `jq -c '.[]'` does that for a list, and `jq -c .` for a row of objects."
            )
        layout = find_layout(top, asked)
        sample = delimited.sample_of(top, layout)
        is_csv = layout.separator not in (SPACES, PAIRS) or len(layout.names) == 1
        if layout.header_line and is_csv and slot_tables.is_slot_table(sample, asked):
            return slot_tables.read_slot_table(reading, blocks, sample, asked)
        return records_of(reading, delimited.read_rows(reading, blocks, layout, sample, asked))


def _names(given: Iterable[str], path: Path) -> list[str]:
    """Names that a device and a table's column may have, and no two alike."""
    taken = dict.fromkeys(OWN_COLUMNS)
    for name in given:
        name = name or Path(path.name.removesuffix(".gz")).stem
        name = _CONTROL.sub(lambda mark: ascii(mark[0])[1:-1], name).replace("\xa0", " ")
        stem = unicodedata.normalize("NFC", name)[: limits.NAME_LENGTH - 10].strip() or "link"
        choices = itertools.chain([stem], (f"{stem} ({n})" for n in itertools.count(len(taken))))
        taken[next(choice for choice in choices if choice not in taken)] = None
    return list(taken)[len(OWN_COLUMNS) :]


def _link_warnings(links: list[MeasuredLink]) -> list[str]:
    """The links' warnings. Past the first few of a kind, only the links' names are given."""
    kinds: dict[str, list[tuple[str, str]]] = {}
    for link in links:
        for text in link.warnings:
            kinds.setdefault(re.sub(r"[\d,.]+|s are| is", "", text), []).append((link.name, text))
    found = []
    for cases in kinds.values():
        few = len(cases) <= _WARNED_LINKS
        found += [f"{name}: {text}" for name, text in (cases if few else cases[:1])]
        if not few:
            found[-1] += f" The like holds for {listed([name for name, _ in cases[1:]], 3)}."
    return found


def _column(name: str, value: object) -> str | None:
    if value is not None and (type(value) not in (str, int) or value == ""):
        raise AoisimError(
            f"{name} = {shown(value)}: must be a column's name, or its number from 1."
        )
    return None if value is None else str(value)


def read_links(
    path: PathLike, *, counter: str | int | None = None, device: str | int | None = None
) -> LinkLog:
    """Read a log of the frames that arrived, and fit a model to each link in it.

    The losses are the gaps in each device's counter. Duplicates, late frames, wraps and resets
    are allowed for, and the result's `notes` say what was assumed and skipped.

    Parameters
    ----------
    path : str or os.PathLike
        CSV, columns split by spaces, JSON lines, the output of ping, or a table of 1 and 0 with
        a row a slot. Any of them may be packed with gzip.
    counter : str or int, optional
        The column of sequence numbers: its name, a JSON key's dotted path, or its number from 1.
        By default it is found by its usual names or, with no header, by counting up.
    device : str or int, optional
        The column that names the sender, given likewise. "none" puts all frames in one link.

    Returns
    -------
    LinkLog
        Each link's receptions, figures and fitted model.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "door.csv")
    >>> _ = path.write_text("fCnt,rssi\\n7,-90\\n8,-95\\n11,-91\\n")
    >>> link = aoisim.read_links(path).links[0]
    >>> link.name, link.packets, link.received, link.longest_burst
    ('door', 5, 3, 2)
    >>> folder.cleanup()
    """
    if not isinstance(path, str | os.PathLike):
        raise AoisimError(f"{shown(path)} is not a log. Pass a file's path.")
    reading = Reading(path)
    records = _records(reading, Asked(_column("counter", counter), _column("device", device)))
    links: list[MeasuredLink] = []
    with progress.task("Fitting") as report:
        for name, record in zip(_names(records, Path(path)), records.values(), strict=True):
            links.append(measure(name, record))
            report(len(links) / len(records), "")
    doubts = reading.warnings + _link_warnings(links)
    for doubt in doubts:
        warnings.warn(doubt, AoisimWarning, stacklevel=2)
    found = reading.form, reading.counter, reading.device
    return LinkLog(Path(path), *found, tuple(links), tuple(reading.all_notes()), tuple(doubts))
