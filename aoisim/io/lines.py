"""The lines of a file that may be too large to hold, a block at a time."""

import gzip
import re
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

from aoisim import limits, progress
from aoisim.io.decoding import decoded
from aoisim.io.files import PathLike
from aoisim.io.text import plain_line_ends, unpacked

BLOCK_BYTES = 4 * 2**20
_SPLIT = "Split it, and read each part."
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")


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
    """Decoded text, without the characters that are no part of a log."""
    for text in decoded(_chunks(path), path):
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
