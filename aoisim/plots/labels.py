"""Users' text in a plot: escaped, wrapped and, only as a last resort, shortened."""

import functools
import os
import textwrap
from collections.abc import Sequence

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

SMALLEST_FONT = 6.0
LINE = 1.3
"""The height of a line, as a multiple of the font's size."""
TIE = "\N{NO-BREAK SPACE}"
# Text on a screen is fitted to its pixels, which makes it a little wider than its outline.
_HINTING = 1.06


def as_text(name: object) -> str:
    """A user's text as a label that matplotlib neither reads as mathematics nor hides."""
    text = str(name)
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def points_of(size: float | str) -> float:
    """A font size, which may be a word such as "small", in points."""
    return FontProperties(size=size).get_size_in_points()


@functools.lru_cache(maxsize=4096)
def _advance(letter: str, font: FontProperties) -> float:
    measure = text_to_path.get_text_width_height_descent
    return measure(f"|{letter}|", font, False)[0] - measure("||", font, False)[0]


def width_of(text: str, size: float) -> float:
    """The width of a text's longest line, in points. Adding up its letters is quick."""
    font = FontProperties(size=100)
    widths = {letter: _advance(letter, font) for letter in set(text) - {"\n"}}
    return (
        _HINTING * size / 100 * max(sum(map(widths.__getitem__, line)) for line in text.split("\n"))
    )


def wrapped(text: str, size: float, width: float) -> str:
    """The text in lines of at most `width` points."""
    lines, letters = text, len(text)
    while (found := width_of(lines, size)) > width and letters > 1:
        longest = max(map(len, lines.split("\n")))
        letters = max(min(int(longest * width / found), letters - 1), 1)
        lines = textwrap.fill(text, letters)
    return lines


def _elided(text: str, size: float, width: float, lines: int) -> str:
    shown, kept = wrapped(text, size, width), len(text)
    while (found := shown.count("\n") + 1) > lines and kept > 2:
        kept = max(min(int(kept * (lines + 0.5) / found), kept * 9 // 10), 2)
        shown = wrapped(f"{text[: kept - kept // 2]}…{text[-(kept // 2) :]}", size, width)
    return shown


def fitted(texts: Sequence[str], size: float, width: float, lines: int) -> list[str]:
    """Each text in at most so many lines. Longer ones lose their middle, or else a shared start."""
    shown = [_elided(text, size, width, lines) for text in texts]
    for clash in {each for each in shown if shown.count(each) > 1}:
        places = [place for place, each in enumerate(shown) if each == clash]
        if len(own := {texts[place] for place in places}) > 1:
            shared = len(os.path.commonprefix(list(own)))  # noqa: RUF071
            for place in places:
                shown[place] = _elided("…" + texts[place][max(shared - 2, 0) :], size, width, lines)
    return shown
