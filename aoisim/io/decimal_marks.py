"""Whether 1.000 and 2,500 are thousands or fractions, judged from a table's other numbers."""

import re
from collections.abc import Iterable

from aoisim.errors import AoisimError

_END = r"(?:[eE][+-]?\d+)?\s*%?"
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])(\d{3})\s*%?", re.ASCII)
_FRACTION = re.compile(rf"[+-]?\d*([.,])\d+{_END}", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}([.,' \u2019\u202f\u2009])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII
)
_OTHER = {".": ",", ",": "."}


def marks_shown(texts: Iterable[str], are_shares: bool = False) -> set[str]:
    """The decimal marks that some numbers prove. Shares are never thousands."""
    marks = set()
    for text in texts:
        if either := _EITHER.fullmatch(text):
            marks |= {either[1]} if are_shares else set()
        elif fraction := _FRACTION.fullmatch(text):
            marks.add(fraction[1])
        elif grouped := _GROUPED.fullmatch(text):
            marks.add(grouped[2] or _OTHER.get(grouped[1], ""))
    return marks - {""}


def plain_number(text: str, marks: set[str], is_whole: bool, usual: str | None) -> str:
    """A number without thousands marks, and with a point. Other text stays as it is.

    `marks` are the decimal marks that the table shows. A number that has the `usual` one
    needs no proof.
    """
    if not (either := _EITHER.fullmatch(text)):
        grouped = _GROUPED.fullmatch(text)
        return text.replace(grouped[1], "").replace(",", ".") if grouped else text
    mark, thousands = either[1], text.replace(either[1], "")
    # A further zero keeps the fraction from looking like thousands to the next reader.
    fraction = text.replace(",", ".").replace(f".{either[2]}", f".{either[2]}0")
    if len(marks) == 1:
        return fraction if mark in marks else thousands
    if is_whole and either[2] != "000" and mark != usual:
        return thousands
    if mark == usual and not marks and not is_whole:
        return fraction
    short = fraction.strip("% ").rstrip("0").rstrip(".")
    raise AoisimError(
        f"the {'point' if mark == '.' else 'comma'} could mark thousands or decimals, and the "
        f"table's other numbers do not show which. Write {thousands} or "
        f"{short if len(short.partition('.')[2]) < 3 else fraction}"
    )
