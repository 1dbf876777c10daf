"""Gathering the frames of a log from the cells that its reader picks out."""

import re
import unicodedata
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from aoisim.arrays import Array
from aoisim.errors import AoisimError, shown
from aoisim.io import headers
from aoisim.io.error_cells import MAY_BE_ERROR, error_in, is_error
from aoisim.logs.columns import Roles
from aoisim.logs.record import Reading, counted

Cells = Any
"""An Arrow array of text, with a cell a line."""

NO_FRAME = "with no frame"
NO_UPLINK = "with a downlink, a join or another event"
BROKEN = "of broken JSON"
_NO_NUMBER = "whose counter is not a whole number"
_NO_DEVICE = "with a counter but no device"
_NO_FATE = "whose outcome is not understood"
_OTHER_EVENT = (
    r"(?i)(^|[^a-z])(down(link)?|dl|(tx)?ack|join|error)$|data.?down|^(re)?join|^downlink"
)
_WHOLE = re.compile(r"\+?(\d{1,18})(?:[.,]0*)?", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[,.' \u2019]\d{3}){1,5}", re.ASCII)
_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]{1,15}")
_ADDRESS = re.compile(r"(?=.*\d)(0x)?[0-9a-f][0-9a-f:-]{7,}", re.IGNORECASE)
_EXPONENT = re.compile(r"\d(?:[.,]\d+)?[eE]\+?\d\d?", re.ASCII)


class Frames(NamedTuple):
    """A log's frames in the order of its lines."""

    lines: Array
    counters: Array
    devices: Array
    arrived: Array
    names: list[str]
    times: Cells | None


def _whole_number(cell: str, thousands: bool) -> int:
    cell = unicodedata.normalize("NFKC", cell)
    if thousands and _GROUPED.fullmatch(cell):
        return int(re.sub(r"\D", "", cell))
    if match := _WHOLE.fullmatch(cell):
        return int(match[1])
    if _HEXADECIMAL.fullmatch(cell):
        return int(cell, 16)
    value = float(cell.replace(",", ".")) if _EXPONENT.fullmatch(cell) else 0.5
    return int(value) if value.is_integer() and value < 2**53 else -1


def _identity(name: str) -> str:
    """What the spellings of one device share. A hexadecimal address has no letter case."""
    name = unicodedata.normalize("NFKC", name)
    return name.lower() if _ADDRESS.fullmatch(name) else name


def _mask(flags: Cells) -> Array:
    return np.array(flags.fill_null(False).to_numpy(zero_copy_only=False))


def trimmed(cells: Cells) -> Cells:
    """Cells with no spaces around them. A missing one is empty."""
    return pc.utf8_trim_whitespace(cells.fill_null(""))


def whole_numbers(cells: Cells) -> Array:
    """The counter in each trimmed cell, or -1 if it holds none."""
    plain = pc.and_(pc.ascii_is_decimal(cells), pc.less(pc.binary_length(cells), 19))
    numbers = np.array(pc.if_else(plain, cells, "-1").cast(pa.int64()))
    if len(others := np.flatnonzero(numbers < 0)):
        texts = cells.take(others).to_pylist()
        # 1.000 is a thousand beside 999 or 1.001, and one where every cell ends like that.
        thousands = len(others) < len(cells) / 2 or any(
            text[-3:] != "000" and (text.isdecimal() or _GROUPED.fullmatch(text))
            for text in cells.to_pylist()
        )
        numbers[others] = [_whole_number(text, thousands) if text else -1 for text in texts]
    return numbers


def _fates(cells: Cells, header: str) -> Array:
    """1 for a packet that arrived, 0 for a lost one, and -1 where the cell says neither."""
    words, flips = cells.dictionary_encode(), headers.is_named(header, headers.LOSS)
    fates = [
        -1 if fate is None else fate != (flips and word.lower() not in headers.FATE_WORDS)
        for word in words.dictionary.to_pylist()
        for fate in [headers.reception(word)]
    ]
    return np.array(fates, np.int8).take(np.array(words.indices))


class FrameCollector:
    """Keeps the lines that are frames, and counts the others by their cause."""

    def __init__(self, reading: Reading, roles: Roles) -> None:
        self._reading, self._roles = reading, roles
        self._codes: dict[str, int] = {}
        self._spellings: dict[str, int] = {}
        self._blocks: list[tuple[Array, ...]] = []
        self._times: list[Cells] = []

    def add(
        self, lines: Array, columns: dict[str, Cells], unfit: dict[str, Array] | None = None
    ) -> None:
        """Take a block of lines, with the cells of each column that has a role.

        `unfit` marks the lines that the reader already knows to skip, by their cause.
        """
        if not len(lines):
            return
        roles, keep = self._roles, np.ones(len(lines), bool)
        columns = {name: trimmed(cells) for name, cells in columns.items()}

        for name, cells in columns.items():
            marked = cells.filter(pc.match_substring_regex(cells, MAY_BE_ERROR)).unique()
            for cell in filter(is_error, marked.to_pylist()):
                line = lines[cells.index(cell).as_py()]
                raise error_in(f"{self._reading.path}, line {line}", cell, name)

        def drop(wrong: Array, cause: str) -> None:
            if len(places := np.flatnonzero(wrong & keep)):
                self._reading.skip(cause, len(places), int(lines[places[0]]))
                keep[places] = False

        for cause, wrong in (unfit or {}).items():
            drop(wrong, cause)
        counters = whole_numbers(cells := columns[roles.counter])
        if (counters < 0).any():
            drop((counters < 0) & ~_mask(pc.match_substring_regex(cells, r"\d")), NO_FRAME)
        for name in roles.kinds:
            kinds = columns[name].dictionary_encode()
            other = _mask(pc.match_substring_regex(kinds.dictionary, _OTHER_EVENT))
            drop(other[np.array(kinds.indices)], NO_UPLINK)
        drop(counters < 0, _NO_NUMBER)
        fates = np.ones(len(lines), np.int8)
        if roles.outcome:
            drop((fates := _fates(columns[roles.outcome], roles.outcome)) < 0, _NO_FATE)
        if roles.device:
            drop(_mask(pc.equal(columns[roles.device], "")), _NO_DEVICE)
            devices = self._numbered(columns[roles.device].filter(keep))
        else:
            devices = np.zeros(np.count_nonzero(keep), np.int32)
        self._blocks.append((lines[keep], counters[keep], devices, fates[keep] > 0))
        if roles.time:
            self._times.append(columns[roles.time].filter(keep))

    def _numbered(self, names: Cells) -> Array:
        encoded, codes = names.dictionary_encode(), self._codes
        known = []
        for name in encoded.dictionary.to_pylist():
            if name not in self._spellings:
                self._spellings[name] = codes.setdefault(_identity(name), len(codes))
            known.append(self._spellings[name])
        self._reading.check_links(len(codes))
        return np.array(known, np.int32).take(np.array(encoded.indices))

    def frames(self) -> Frames:
        """All the frames, of which there must be one."""
        reading, total = self._reading, sum(len(block[0]) for block in self._blocks)
        if not total:
            why = "".join(f" {note}" for note in reading.all_notes()[len(reading.notes) :])
            raise AoisimError(
                f"{reading.path} has no frame with a whole number in {shown(self._roles.counter)}."
                f"{why} Name the column of sequence numbers with --counter."
            )
        for cause in (BROKEN, _NO_NUMBER, _NO_DEVICE, _NO_FATE):
            count, line = reading.skipped.get(cause, (0, 0))
            if count > max(total / 50, 2):
                reading.warnings.append(
                    f"if the {counted(count, 'line')} {cause} are frames, they count as lost. "
                    f"Check line {line:,}."
                )
        lines, counters, devices, arrived = map(np.concatenate, zip(*self._blocks, strict=True))
        times = pa.chunked_array(self._times) if self._times else None
        return Frames(lines, counters, devices, arrived, self._names() or [""], times)

    def _names(self) -> list[str]:
        """Each device under its first spelling."""
        names: dict[int, str] = {}
        for name, code in self._spellings.items():
            names.setdefault(code, name)
        alike: dict[str, str] = {}
        for name in names.values():
            if (
                first := alike.setdefault(_identity(name).casefold().strip(".,;:'\""), name)
            ) != name:
                self._reading.warnings.append(
                    f"{shown(first)} and {shown(name)} are read as two devices. If they are one, "
                    "spell them alike, since each one's frames count as the other's losses."
                )
                break
        return list(names.values())
