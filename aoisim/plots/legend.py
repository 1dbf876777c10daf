"""A legend in the place, size and columns that let all of it show."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from aoisim.plots.labels import SMALLEST_FONT, fitted, points_of, width_of, wrapped

Key = tuple[Any, str]
"""An artist, and the label that stands beside it."""

# In multiples of the font's size: a handle with its padding, the gap between columns, and the
# width under which a label would break within its words.
_HANDLE, _GAP, _NARROWEST = 3.4, 1.2, 8
_ANY_LINES = 99


class Space(NamedTuple):
    """The most that a legend may take, in points."""

    width: float
    height: float
    beside: bool
    """Or else below the plot."""


class _Attempt(NamedTuple):
    """How many keys to show, in what size of font, and in how many lines each."""

    shown: int
    size: float
    lines: int


def size_of(legend: Legend) -> tuple[float, float]:
    """Its width and height, in points."""
    box, scale = legend.get_window_extent(), 72 / legend.figure.dpi
    return box.width * scale, box.height * scale


def _legend(ax: Axes, handles: list[Any], labels: list[str], size: float, columns: int) -> Legend:
    style = {"frameon": False, "borderaxespad": 0, "borderpad": 0, "columnspacing": _GAP}
    style |= {"handlelength": 2.6, "handletextpad": 0.6}
    return ax.legend(handles, labels, loc="upper left", fontsize=size, ncols=columns, **style)


def _fitting(ax: Axes, keys: Sequence[Key], space: Space, attempt: _Attempt) -> Legend | None:
    """The legend, if it fits. Making one is slow, so what plainly cannot fit is not made."""
    count, size, lines = attempt
    handles, texts = [key for key, _ in keys[:count]], [label for _, label in keys[:count]]
    width = space.width - _HANDLE * size
    if width < min(max(width_of(text, size) for text in texts), _NARROWEST * size):
        return None
    if len(set(labels := fitted(texts, size, width, lines))) < len(set(texts)):
        return None
    if count < len(keys):
        handles.append(Line2D([], [], linestyle=""))
        labels.append(wrapped(f"{len(keys) - count:,} more: enlarge the figure", size, width))
    column = max(width_of(label, size) for label in labels) + (_HANDLE + _GAP) * size
    most = min(max(int((space.width + _GAP * size) / column), 1), len(labels))
    least_height = size * sum(label.count("\n") + 1.3 for label in labels)
    for columns in range(1, most + 1) if space.beside else [most]:
        if least_height / columns <= space.height:
            legend = _legend(ax, handles, labels, size, columns)
            if all(np.less_equal(size_of(legend), space[:2])):
                return legend
    return None


def _attempts(count: int) -> Iterator[_Attempt]:
    """From the best to the barest."""
    usual = points_of(rcParams["legend.fontsize"])
    small, least = (min(max(share * usual, SMALLEST_FONT), usual) for share in (0.8, 0.6))
    yield from (_Attempt(count, size, _ANY_LINES) for size in (usual, small, least))
    yield _Attempt(count, least, 2)
    while count:
        yield _Attempt(count, least, 1)
        count = count * 9 // 10


def fit_legend(ax: Axes, keys: Sequence[Key], spaces: Sequence[Space]) -> tuple[Legend, Space]:
    """Make the fullest legend that fits one of the spaces. The earlier space is preferred."""
    for attempt in _attempts(len(keys)):
        for space in spaces:
            if legend := _fitting(ax, keys, space, attempt):
                return legend, space
    nothing = [Line2D([], [], linestyle="")]
    return _legend(ax, nothing, ["no room for a legend"], SMALLEST_FONT, 1), spaces[-1]
