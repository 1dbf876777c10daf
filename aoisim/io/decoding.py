"""From bytes to text, in UTF-8, UTF-16 or Windows-1252."""

import codecs
import itertools
import re
import warnings
from collections.abc import Iterable, Iterator

import charset_normalizer

from aoisim.errors import AoisimError, AoisimWarning
from aoisim.io.files import PathLike

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "cp1252"]
_START = 4096
_BINARY = re.compile(r"\0+|[\x01-\x08\x0e-\x19\x1c-\x1f]")
# The error handler "surrogateescape" leaves these in place of the bytes that are not UTF-8.
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
_CP1252 = {chr(0xDC00 + b): bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


def not_text(path: PathLike) -> AoisimError:
    """The refusal of a file that cannot be decoded."""
    return AoisimError(
        f"{path} is not text in a known encoding. Save it as UTF-8 text, which gzip may pack."
    )


def _decoder(start: bytes) -> codecs.IncrementalDecoder:
    """For a file that starts with these bytes.

    charset-normalizer is asked only whether a file with zero bytes is UTF-16. Short tables mislead
    it otherwise: it takes UTF-8 with "€5" for Windows-1252, and with "ÅÄÖ" for UTF-16.
    """
    # A logger that loses power leaves a run of zero bytes, which says nothing of the encoding.
    sample = start[: len(start) // 2 * 2].replace(bytes(4), b"")
    if b"\0" in sample:
        match = charset_normalizer.from_bytes(sample, cp_isolation=_ENCODINGS).best()
        if match and match.encoding.startswith("utf_16"):
            return codecs.getincrementaldecoder(match.encoding)("replace")
    return codecs.getincrementaldecoder("utf_8")("surrogateescape")


def decoded(blocks: Iterable[bytes], path: PathLike) -> Iterator[str]:
    """The text of each block of a file.

    Single bytes that are not UTF-8 are read as Windows-1252, with a warning, so one garbled line
    does not change how the others are read.
    """
    decoder, lines, warned = None, 1, False
    # An empty last block makes the decoder give up the bytes that it still holds.
    for block in itertools.chain(blocks, [b""]):
        is_first, decoder = decoder is None, decoder or _decoder(block)
        text = decoder.decode(block, final=not block)
        start = text[:_START] if is_first else ""
        if len(_BINARY.findall(start)) > len(start.replace("\0", "")) / 25:
            raise not_text(path)
        if not text.isascii() and (first := _NOT_UTF8.search(text)):
            if not warned:
                line = lines + text.count("\n", 0, first.start())
                warnings.warn(
                    f"{path}, line {line}: not UTF-8, so read as Windows-1252. "
                    "If names look wrong, save the file as UTF-8.",
                    AoisimWarning,
                    stacklevel=2,
                )
            text, warned = _NOT_UTF8.sub(lambda byte: _CP1252[byte[0]], text), True
        lines += text.count("\n")
        yield text
