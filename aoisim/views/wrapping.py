"""Text broken into lines, with numbers, paths and commands kept whole."""

import re
from collections.abc import Iterable

from rich.cells import cell_len

_ENDING = r"\.(?:toml|csv|gz|parquet|npz|html|png|pdf|svg|py|log|txt|jsonl?)\b"
_PROSE_PIECE = re.compile(
    rf"""(?:
        `[^`]*`                                         # quoted code
      | (?:^|(?<=:\ ))aoisim\ .*                        # a command to copy
      | (?<=^Wrote\ ).*?(?=\.\ |$)                      # a file that was written
      | /(?:[^\s,;:]*[^\s,;:.]\ ){{1,3}}[^\s,;:]*?{_ENDING}  # a path with spaces
      | \ ±\ | \ \(?\[[-+.,e\d\ ]+\]                    # an interval
      | (?<=\d)\ (?:µs|ms|s|min|h)\b                    # a unit
      | [^ ]
    )+\ *|\ +""",
    re.VERBOSE,
)
_NUMBER = r"-?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?%?"
_NAME_WORD = re.compile(rf"(?:{_NUMBER}|[^ _/:])+[ _/:]*|.")
_NAME_LETTER = re.compile(rf"{_NUMBER}|.")


def _filled(pieces: Iterable[str], width: int, indent: str = "") -> list[str]:
    lines = [""]
    for piece in pieces:
        if lines[-1].strip() and cell_len((lines[-1] + piece).rstrip()) > width:
            lines.append(indent)
        lines[-1] += piece
    return [line.rstrip() for line in lines]


def wrapped(text: str, width: int, indent: str = "") -> str:
    """Prose broken at spaces. What must stay whole may overrun the width."""
    pieces = map(_PROSE_PIECE.findall, text.split("\n"))
    return "\n".join(line for each in pieces for line in _filled(each, width, indent))


def folded(name: str, width: int) -> list[str]:
    """A name or a phrase in lines of a width: broken between words, or else outside numbers."""
    if cell_len(name) <= width and "\n" not in name:
        return [name]
    lines = []
    for line in name.split("\n"):
        pieces = []
        for word in _NAME_WORD.findall(line):
            pieces += [word] if cell_len(word.rstrip()) <= width else _NAME_LETTER.findall(word)
        lines += _filled(pieces, width)
    return lines
