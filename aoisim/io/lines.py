"""The lines of a file that may be too large to hold, a block at a time."""

import codecs
import gzip
import re
import warnings
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

from aoisim import limits, progress
from aoisim.errors import AoisimError, AoisimWarning
from aoisim.io.files import PathLike
from aoisim.io.text import marked_encoding, plain_line_ends, unpacked

BLOCK_BYTES = 4 * 2**20
_SPLIT = "Split it, and read each part."
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_BINARY = re.compile(r"\0+|[\x01-\x08\x0e-\x19\x1c-\x1f]")
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_CP1252 = {chr(0xDC00 + b): bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


def _chunks(path: PathLike) -> Iterator[bytes]:
    with unpacked(path) as handle, progress.task(f"Reading {Path(path).name}") as report:
        size, read = Path(path).stat().st_size, 0
        limits.require(size, limits.LOG_BYTES, f"{path} has {{}} bytes", _SPLIT)
        packed: Any = handle.fileobj if isinstance(handle, gzip.GzipFile) else None
        while chunk := handle.read(BLOCK_BYTES):
            read += len(chunk)
            limits.require(read, limits.LOG_BYTES, f"{path} unpacks to at least {{}} bytes", _SPLIT)
            if size:
                report((packed.tell() if packed else read) / size, "")
            yield chunk


def _texts(path: PathLike) -> Iterator[str]:
    """Decoded text. One garbled line must not change how the others are read."""
    decoder, encoding, warned = None, "", False
    for chunk in _chunks(path):
        first = decoder is None
        encoding = encoding or marked_encoding(chunk) or "utf-8"
        decoder = decoder or codecs.getincrementaldecoder(encoding)()
        before = decoder.getstate()
        try:
            text, garbled = decoder.decode(chunk), False
        except UnicodeError:
            decoder.setstate(before)
            garbled = encoding == "utf-8"
            decoder.errors = "surrogateescape" if garbled else "replace"
            text, decoder.errors = decoder.decode(chunk), "strict"
        if first and len(_BINARY.findall(text[:4096])) > len(text[:4096].replace("\0", "")) / 25:
            raise AoisimError(
                f"{path} is not text in a known encoding. Save it as CSV or other text, which "
                "gzip may pack."
            )
        if garbled:
            text = _NOT_UTF8.sub(lambda byte: _CP1252[byte[0]], text)
            if not warned:
                message = f"{path}: bytes that are not UTF-8 were read as Windows-1252."
                warnings.warn(message, AoisimWarning, stacklevel=2)
            warned = True
        # A logger that loses power leaves zero bytes, and a terminal's capture has colours.
        for mark, plain in (("\0", ""), ("\ufeff", ""), ("\x1a", ""), ("\xa0", " ")):
            # Searching is several times quicker than replacing.
            text = text.replace(mark, plain) if mark in text else text
        yield _COLOUR.sub("", text) if "\x1b" in text else text


def line_blocks(path: PathLike) -> Generator[list[str], None, None]:
    """A log's lines, without their ends. The limits hold after unpacking."""
    rest, count = "", 0
    for text in _texts(path):
        text = rest + text
        # The line feed that goes with a last carriage return may open the next chunk.
        whole = text.rstrip("\r")
        *lines, rest = plain_line_ends(whole).split("\n")
        rest += text[len(whole) :]
        count += len(lines)
        limits.require(count, limits.LOG_LINES, f"{path} has at least {{}} lines", _SPLIT)
        limits.require(
            max(len(rest), max(map(len, lines), default=0)),
            limits.LOG_LINE_LENGTH,
            f"{path} has a line of at least {{}} characters",
            "Give each frame a line; `jq -c '.[]'` does that for a JSON list.",
        )
        if lines:
            yield lines
    if rest.strip():
        yield [rest.rstrip("\r")]
