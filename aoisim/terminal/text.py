"""Text for a terminal. Nothing that a user wrote is read as markup."""

import os
import re
import textwrap
from collections.abc import Iterable

from rich.console import Console
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")

_ENDING = r"\.(?:toml|csv|gz|parquet|npz|html|png|pdf|svg|py|log|txt|jsonl?)\b"
_UNBREAKABLE = re.compile(
    rf"""`[^`]*`                                        # quoted code
      | (?:^|(?<=:\ ))aoisim\ .*                        # a command to copy
      | (?<=^Wrote\ ).*?(?=\.\ |$)                      # a file that was written
      | /(?:[^\s,;:]*[^\s,;:.]\ ){{1,3}}[^\s,;:]*?{_ENDING}  # a path with spaces
      | \ ±\ | \ \(?\[[-+.,e\d\ ]+\]                    # an interval
      | (?<=\d)\ (?:µs|ms|s|min|h)\b                    # a unit
    """,
    re.VERBOSE,
)


def printable(words: object) -> str:
    """Text whose control characters are spelled out, so that a terminal does not obey them."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(words))


def _wrapped(text: str, width: int, indent: str = "") -> str:
    """Printable text broken at spaces. What must stay whole may overrun the width."""
    wrapper = textwrap.TextWrapper(
        width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    # Printable text has no zero character, so one can stand in for a space that must not break.
    lines = (
        _UNBREAKABLE.sub(lambda match: match[0].replace(" ", "\0"), line)
        for line in text.split("\n")
    )
    return "\n".join(map(wrapper.fill, lines)).replace("\0", " ")


def say(words: object = "", style: str = "", *, stderr: bool = False, whole: bool = False) -> None:
    """Print some text, broken between words to fit the screen.

    A pipe gets whole lines, for scripts to search, unless COLUMNS gives it a width. Errors, and
    text that is to stay `whole`, are not broken in a pipe even then.
    """
    console, text = Console(stderr=stderr), printable(words)
    if console.is_terminal or ("COLUMNS" in os.environ and not (stderr or whole)):
        text = _wrapped(text, console.width)
    console.print(Text(text, style), soft_wrap=True)


def say_wrapped(words: object, style: str = "", indent: str = "") -> None:
    """Print a paragraph that is broken between words even in a pipe."""
    say(_wrapped(printable(words), screen_width(), indent), style)


def screen_width() -> int:
    """The terminal's columns, or COLUMNS, or else 80."""
    return Console().width


def warn(warnings: Iterable[str], *, stderr: bool = False) -> None:
    """Print warnings."""
    for warning in warnings:
        say(f"Warning: {warning}", "yellow", stderr=stderr)
