"""What all plots share: their figures, colours and files."""

from pathlib import Path
from typing import Any

import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from aoisim.errors import AoisimError, shown, suggestion
from aoisim.io.files import PathLike, atomic, check_writable

COLOURS = 10
DASHES = ("-", "--", "-.", ":", (0, (7, 2)), (0, (3, 1, 1, 1, 1, 1)))
_FORMATS = (".png", ".pdf", ".svg")


class OwnFigure(Figure):
    """A figure that aoisim made, and so may enlarge."""


def axes_or_new(ax: Axes | None, height: float = 4) -> Axes:
    """The given axes, or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(8, height), layout="constrained", FigureClass=OwnFigure)
    if not isinstance(ax, Axes):
        raise AoisimError(f"ax = {shown(ax)}: give one Axes, such as pyplot.subplots()[1].")
    sns.despine(ax=ax)
    return ax


def room_of(ax: Axes) -> tuple[float, float]:
    """About the width and height, in points, that the axes may fill together with their text."""
    # Until a figure is laid out, matplotlib's margins leave axes 0.78 of their part of it.
    width, height = (min(share / 0.78, 1) for share in ax.get_position(original=True).size)
    box, to_points = ax.figure.bbox, 72 / ax.figure.dpi
    return width * box.width * to_points, height * box.height * to_points


def rows_height(rows: int, pitch: float = 0.4) -> float:
    """The inches for a figure with so many named rows. Many rows stand closer."""
    return 1.8 + min(pitch * rows, 4 + 0.18 * min(rows, 200))


def colours(count: int) -> list[Any]:
    """Colours that stay apart for colour-blind readers. They repeat after `COLOURS`."""
    return list(sns.color_palette("colorblind", count))


def line_styles(count: int) -> list[dict[str, Any]]:
    """A colour and dashes for each line. No two of the first 40 are alike."""
    return [
        {"color": colour, "linestyle": DASHES[(index % COLOURS + index // COLOURS) % 4]}
        for index, colour in enumerate(colours(count))
    ]


def offscreen_figure(width: float = 8, height: float = 4) -> Figure:
    """A figure that needs no display."""
    figure = OwnFigure(figsize=(width, height), layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def check_figure_path(path: PathLike) -> None:
    """Refuse a path that no figure can be saved to."""
    if (suffix := Path(path).suffix.lower()) not in _FORMATS:
        raise AoisimError(f"Cannot draw to {path}. {suggestion(suffix, _FORMATS)}")
    check_writable(path)


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a figure atomically."""
    check_figure_path(path)
    with atomic(path) as draft:
        stamp = {"Creator": "aoisim, format version 1"}
        figure.savefig(draft, format=Path(path).suffix[1:].lower(), dpi=130, metadata=stamp)
