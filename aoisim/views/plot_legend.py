"""A legend in the place, size and columns that let all of it show."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from aoisim.views.plot_text import SMALLEST_FONT, fitted, points_of, width_of

Key = tuple[Any, str]
"""An artist, and the label that stands beside it."""

# In multiples of the font's size: a handle with its padding, and the gap between columns.
_HANDLE, _GAP = 3.6, 1.2
_ANY_LINES = 99


class Space(NamedTuple):
    """The most that a legend may take, in points."""

    width: float
    height: float
    beside: bool
    """Or else below the plot."""


def size_of(legend: Legend) -> tuple[float, float]:
    """Its width and height, in points."""
    box, scale = legend.get_window_extent(), 72 / legend.figure.dpi
    return box.width * scale, box.height * scale


def _made(ax: Axes, keys: Sequence[Key], space: Space, size: float, lines: int) -> Legend:
    labels = fitted([label for _, label in keys], size, space.width - _HANDLE * size, lines)
    column = max(width_of(label, size) for label in labels) + (_HANDLE + _GAP) * size
    columns = min(max(int((space.width + _GAP * size) / column), 1), len(keys))
    style = {"fontsize": size, "frameon": False, "borderaxespad": 0, "borderpad": 0}
    style |= {"handlelength": 2.6, "handletextpad": 0.6, "columnspacing": _GAP}
    for count in range(1, columns + 1) if space.beside else [columns]:
        legend = ax.legend([key for key, _ in keys], labels, loc="upper left", ncols=count, **style)
        if size_of(legend)[1] <= space.height:
            break
    return legend


def _attempts(keys: Sequence[Key]) -> Iterator[tuple[Sequence[Key], float, int]]:
    """The keys, the font size and the most lines of a label, from the best to the barest."""
    usual = points_of(rcParams["legend.fontsize"])
    small, least = (min(max(share * usual, SMALLEST_FONT), usual) for share in (0.8, 0.6))
    yield from ((keys, size, _ANY_LINES) for size in (usual, small, least))
    yield from ((keys, least, lines) for lines in (2, 1))
    count = len(keys)
    while count := count * 3 // 4:
        rest = f"{len(keys) - count:,} more: enlarge the figure"
        yield [*keys[:count], (Line2D([], [], linestyle=""), rest)], least, 1


def fit_legend(ax: Axes, keys: Sequence[Key], spaces: Sequence[Space]) -> tuple[Legend, Space]:
    """Make the fullest legend that fits one of the spaces. The earlier space is preferred."""
    for shown, size, lines in _attempts(keys):
        for space in spaces:
            legend = _made(ax, shown, space, size, lines)
            width, height = size_of(legend)
            if width <= space.width and height <= space.height:
                return legend, space
    return legend, space
