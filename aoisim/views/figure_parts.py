"""What all plots share."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from aoisim.errors import AoisimError, suggestion
from aoisim.io.files import PathLike, atomic, check_writable

_MOST_LEGEND_ENTRIES = 12
_FORMATS = (".png", ".pdf", ".svg")


def as_text(name: object) -> str:
    """A user's text as a label that matplotlib neither reads as mathematics nor hides."""
    text = str(name) if len(str(name)) <= 40 else str(name)[:39] + "…"
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def axes_or_new(ax: Axes | None, height: float = 3.6) -> Axes:
    """The given axes, or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(8, height), layout="constrained")
    sns.despine(ax=ax)
    return ax


def colours(count: int) -> list[Any]:
    """Colours that stay apart for colour-blind readers."""
    return list(sns.color_palette("colorblind", count))


def add_legend(
    ax: Axes,
    handles: Sequence[Any],
    labels: Sequence[object],
    asides: Mapping[Any, str] | None = None,
) -> None:
    """A legend beside the plot, unless it would be too long to read. Asides are our own text."""
    if 0 < len(labels) <= _MOST_LEGEND_ENTRIES:
        texts = [as_text(label) + (asides or {}).get(label, "") for label in labels]
        ax.legend(handles, texts, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def offscreen_figure(width: float = 8, height: float = 4) -> Figure:
    """A figure that needs no display."""
    figure = Figure(figsize=(width, height), layout="constrained")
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
