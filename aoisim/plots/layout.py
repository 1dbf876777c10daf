"""A plot's legend, notes and names, for which matplotlib's layout engine then makes room.

Lengths are in points.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.layout_engine import PlaceHolderLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import Bbox, offset_copy

from aoisim.plots.figures import OwnFigure, room_of
from aoisim.plots.labels import LETTER, LINE, SMALLEST_FONT, points_of, wrapped

LegendEntry = tuple[Any, str]
"""An artist, and the label that stands beside it."""

_NOTE = "aoisim-note"
_GAP = 7
# What the ticks and the label of one axis take, and what a legend may take in our own figure.
_AXIS = 45
_OWN_LEGEND = (460, 500)
_OWN_LABEL = 200
_NARROW = 300
_HANDLE = 4.4
"""The width of a legend's handle with the space around it, as a multiple of the font's size."""


class Names(NamedTuple):
    """The labels of an axis's places 0, 1 and so on, and any further texts in those rows."""

    axis: Axis
    labels: Sequence[str]
    others: Sequence[Text] = ()


def names_that_fit(ax: Axes, across: bool = False) -> int:
    """How many named rows, or columns if `across`, the axes can show legibly."""
    width, height = room_of(ax)
    length = 0.45 * width if across else 0.75 * height - 1.8 * _AXIS
    return max(int(length / (LINE * SMALLEST_FONT)), 1)


def _font_sizes(setting: Any) -> list[float]:
    """The usual size, and then the smaller ones to try."""
    usual = points_of(setting)
    return [min(max(share * usual, SMALLEST_FONT), usual) for share in (1, 0.8, 0.6)]


def _add_names(ax: Axes, names: Names, width: float, height: float) -> None:
    """Label the places. Names under narrow columns are turned upright."""
    across = names.axis is ax.xaxis
    pitch = (0.45 * width if across else height - _AXIS) / len(names.labels)
    usual = _font_sizes(rcParams["xtick.labelsize" if across else "ytick.labelsize"])
    longest_word = max(len(word) for label in names.labels for word in label.split() or [""])
    upright = across and pitch < LETTER * usual[0] * (longest_word + 1)
    depth = 0.3 * height if across else 0.33 * width
    length, thickness = (pitch, depth) if across and not upright else (depth, pitch)
    for size in (min(size, thickness / LINE) for size in usual):
        labels = wrapped(names.labels, size, length, int(thickness / (LINE * size) - 0.3))
        if not any("…" in label for label in labels):
            break
    names.axis.set_ticks(range(len(labels)), labels, size=size, rotation=90 * upright)
    for text in names.others:
        text.set_fontsize(size)


def _with_ticks(ax: Axes, renderer: Any) -> Bbox:
    boxes = (axis.get_tightbbox(renderer) for axis in (ax.xaxis, ax.yaxis))
    return Bbox.union([ax.bbox, *filter(None, boxes)])


def _add_note(ax: Axes, words: str, width: float) -> float:
    """Small text under everything else. Returns the height that it takes."""
    size = _font_sizes("small")[0 if width > _NARROW else 1]
    # matplotlib would wrap it only at the figure's edge, across any neighbouring plot.
    (text,) = wrapped([words], size, 0.95 * width, len(words))
    place: dict[str, Any] = {"xycoords": functools.partial(_with_ticks, ax), "va": "top"}
    ax.annotate(
        text, (0, 0), (0, -_GAP), textcoords="offset points", size=size, alpha=0.75, **place
    ).set_gid(_NOTE)
    return _GAP + LINE * size * (text.count("\n") + 1)


def _columns(labels: list[str], size: float, width: float, height: float) -> int:
    """The fewest columns in which a legend fits, or 0 if it does not."""
    longest = max(len(line) for label in labels for line in label.split("\n"))
    heights = [size * (LINE * label.count("\n") + 1.5) for label in labels]
    for count in range(1, max(int(width / size / (LETTER * longest + _HANDLE)), 1) + 1):
        if max(map(sum, np.array_split(heights, count))) <= height:
            return count
    return 0


def _fullest_legend(
    entries: Sequence[LegendEntry], width: float, height: float
) -> tuple[list[Any], list[str], float, int]:
    """The handles, labels, font size and columns of the fullest legend that fits."""
    texts = [label for _, label in entries]
    sizes = _font_sizes(rcParams["legend.fontsize"])
    attempts = [(size, len(texts), 4) for size in sizes] + [(sizes[-1], len(texts), 2)]
    attempts += [(sizes[-1], count, 1) for count in range(min(len(texts), 200), -1, -1)]
    for size, count, lines in attempts:
        length = min(width - _HANDLE * size, _OWN_LABEL)
        handles = [handle for handle, _ in entries[:count]]
        labels = wrapped(texts[:count], size, length, lines)
        if count < len(texts):
            handles.append(Line2D([], [], linestyle=""))
            labels += wrapped([f"{len(texts) - count:,} more: enlarge the figure"], size, length, 4)
        if columns := _columns(labels, size, width, height):
            break
    return handles, labels, size, max(columns, 1)


def _add_legend(ax: Axes, entries: Sequence[LegendEntry], width: float, height: float) -> None:
    """Outside the axes, on their right. A figure of our own grows to make room."""
    figure = ax.figure
    is_own = isinstance(figure, OwnFigure) and len(figure.axes) == 1
    space = _OWN_LEGEND if is_own else (0.4 * width, height)
    handles, labels, size, columns = _fullest_legend(entries, *space)
    if not _is_laid_out(ax):  # so nothing would make room outside
        ax.legend(handles, labels, fontsize=size, ncols=columns)
        return
    to_points = 72 / figure.dpi
    anchor = offset_copy(
        ax.transAxes, figure.figure, _right_margin(ax) * to_points + _GAP, units="points"
    )
    style = {"frameon": False, "borderaxespad": 0, "borderpad": 0, "columnspacing": 1.2}
    style |= {"handlelength": 2.6, "handletextpad": 0.6, "fontsize": size, "ncols": columns}
    legend = ax.legend(handles, labels, loc="upper left", **style)
    legend.set_bbox_to_anchor((1, 1), anchor)
    if is_own and isinstance(figure, OwnFigure):
        wide, tall = np.multiply(legend.get_window_extent().size, to_points)
        lacking = np.maximum([wide - 0.2 * width, tall - height], 0)
        figure.set_size_inches(*(figure.get_size_inches() + lacking / 72))


def _right_margin(ax: Axes) -> float:
    """The pixels that a second y axis, or that of a twin, takes on the right."""
    twins = [each for each in ax.figure.axes if each.bbox.bounds == ax.bbox.bounds]
    others: list[Any] = [*ax.child_axes, *twins]
    boxes = (each.get_tightbbox() for each in others if each.yaxis.get_label_position() == "right")
    return float(max((box.x1 - ax.bbox.x1 for box in boxes if box), default=0))


def _is_laid_out(ax: Axes) -> bool:
    """Whether a layout engine makes room around the axes."""
    engine = ax.figure.figure.get_layout_engine()
    return bool(ax.get_subplotspec()) and not isinstance(engine, PlaceHolderLayoutEngine | None)


def _ensure_layout(ax: Axes) -> None:
    """Give the figure a layout engine if it has none, unless some axes were placed by hand."""
    figure = ax.figure.figure
    if not _is_laid_out(ax) and all(each.get_subplotspec() for each in (ax, *figure.axes)):
        # Constrained layout cannot take over a colour bar, nor give way to `tight_layout`.
        figure.set_layout_engine("constrained" if figure.subfigs else "tight")


def finish(
    ax: Axes,
    legend: Sequence[LegendEntry] = (),
    notes: Sequence[str] = (),
    names: Names | None = None,
) -> Axes:
    """Add a plot's legend, notes and names. Users' text must have been through `as_text`.

    `notes` are sentences on what the plot leaves out. Empty ones are skipped.
    """
    for earlier in (ax.get_legend(), *(text for text in ax.texts if text.get_gid() == _NOTE)):
        if earlier:
            earlier.remove()
    _ensure_layout(ax)
    width, height = room_of(ax)
    has_top_axis = any(each.xaxis.get_label_position() == "top" for each in ax.child_axes)
    height -= 2 * _GAP + _AXIS * has_top_axis + 0.5 * _AXIS * bool(ax.get_title())
    if words := " ".join(filter(None, notes)):
        height -= _add_note(ax, words, width)
    height = max(height, 1.5 * _AXIS)
    if names:
        _add_names(ax, names, width, height)
    if legend:
        _add_legend(ax, legend, width, height - 0.5 * _AXIS)
    for text in (ax.title, ax.xaxis.label, ax.yaxis.label):
        text.set_wrap(True)
    return ax
