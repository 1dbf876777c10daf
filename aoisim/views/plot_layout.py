"""Fits a finished plot into its part of a figure, so that no text is clipped or overprinted.

Lengths are in points. Of a figure that a user made, only the given axes are moved.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.legend import Legend
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Affine2D, Bbox, offset_copy

from aoisim.views.figure_parts import OwnFigure
from aoisim.views.plot_legend import Key, Space, fit_legend, size_of
from aoisim.views.plot_text import LINE, SMALLEST_FONT, points_of, wrapped
from aoisim.views.plot_ticks import name_ticks, thin_ticks

_EDGE, _GAP = 4.0, 7.0
_NOTE = "aoisim-note"
_OWN_LEGEND = Space(230, 500, beside=True)
_OWN_AXES_WIDTH = 330


def _in_points(ax: Axes, pixels: Any) -> Bbox:
    box: Bbox = pixels.transformed(Affine2D().scale(72 / ax.figure.dpi))
    return box


def _home(ax: Axes) -> Bbox:
    """Where the axes' maker put them."""
    spec, figure = ax.get_subplotspec(), ax.figure
    box: Any = ax.get_position(original=True)
    if spec and (ax.get_in_layout() or _is_managed(ax)):
        box = spec.get_position(figure)  # type: ignore[arg-type]
    return _in_points(ax, box.transformed(figure.transSubfigure))


def _is_managed(ax: Axes) -> bool:
    """Whether a layout engine will place these axes again whenever they are drawn."""
    engine = ax.figure.figure.get_layout_engine()
    return bool(engine and engine.get() and ax.get_subplotspec() and ax.get_in_layout())


def room_of(ax: Axes) -> Bbox:
    """What the axes and their text may fill: up to the figure's edge, or halfway to other axes."""
    own, room = _home(ax).get_points(), _in_points(ax, ax.figure.bbox).get_points().copy()
    for other in (_home(each).get_points() for each in ax.figure.axes if each.figure is ax.figure):
        for way in (0, 1):
            if other[0, 1 - way] < own[1, 1 - way] and own[0, 1 - way] < other[1, 1 - way]:
                if other[1, way] <= own[0, way] + 1e-6:
                    room[0, way] = max(room[0, way], (other[1, way] + own[0, way]) / 2)
                if other[0, way] >= own[1, way] - 1e-6:
                    room[1, way] = min(room[1, way], (other[0, way] + own[1, way]) / 2)
    return Bbox(room).padded(-_EDGE)


def names_that_fit(ax: Axes, across: bool = False) -> int:
    """How many named rows, or columns if `across`, the axes can show legibly."""
    room, text = room_of(ax), points_of(rcParams["axes.labelsize"])
    length = 0.5 * room.width if across else 0.75 * room.height - 8 * text
    return max(int(length / (LINE * SMALLEST_FONT)), 1)


def _move(ax: Axes, box: Bbox) -> None:
    pixels, in_layout = box.transformed(Affine2D().scale(ax.figure.dpi / 72)), ax.get_in_layout()
    ax.set_position(pixels.transformed(ax.figure.transSubfigure.inverted()))
    ax.set_in_layout(in_layout)  # so that `tight_layout` and its like still count these axes
    ax.apply_aspect()


class _Layout:
    """Text decides how large the axes can be, and that how text wraps, so this takes turns."""

    def __init__(self, ax: Axes, names: tuple[Axis, Sequence[str]] | None) -> None:
        self._ax, self._names, self._home = ax, names, _home(ax)
        self._room, self.name_size = room_of(ax), 0.0
        self._legend: Legend | None = None
        self._note: Annotation | None = None
        self._beside = True
        self._texts: list[tuple[Text, str, bool]] = [(ax.title, ax.get_title(), True)]
        for each in (ax, *ax.child_axes):
            for axis in (each.xaxis, each.yaxis):
                self._texts.append((axis.label, axis.label.get_text(), axis is each.xaxis))
                if not names or axis is not names[0]:
                    thin_ticks(axis)

    def _box(self) -> Bbox:
        return _in_points(self._ax, self._ax.bbox)

    def _wrap(self) -> None:
        box = self._box()
        for text, words, level in self._texts:
            if words:
                length = max(box.width if level else box.height, 7 * points_of(text.get_size()))
                text.set_text(wrapped(words, points_of(text.get_size()), length))
        if self._names:
            axis, names = self._names
            depth = 0.3 * self._room.height if axis is self._ax.xaxis else 0.4 * self._room.width
            self.name_size = name_ticks(axis, names, depth)

    def _note_height(self) -> float:
        return (
            _in_points(self._ax, self._note.get_window_extent()).height + _GAP if self._note else 0
        )

    def settle(self) -> None:
        """Wrap the text, hang the legend and the note outside it, and give the axes the rest."""
        ax, room = self._ax, self._room
        self._wrap()
        # Hidden artists would still count, and these two are hung from the others.
        hung = [each for each in (self._legend, self._note) if each]
        for each in hung:
            each.set_in_layout(False)
        outer, box = _in_points(ax, ax.get_tightbbox()), self._box()
        for each in hung:
            each.set_in_layout(True)
        left, bottom = box.min - outer.min
        right, top = outer.max - box.max
        self._under = bottom
        if self._legend:
            width, height = size_of(self._legend)
            if self._beside:
                corner, shift, right = (1, 1), (right + _GAP, 0), right + _GAP + width
            else:
                corner, shift, bottom = (0, 0), (-left, -bottom - _GAP), bottom + _GAP + height
            anchor = offset_copy(ax.transAxes, ax.figure.figure, *shift, units="points")
            self._legend.set_bbox_to_anchor(corner, anchor)
        if self._note:
            self._note.xyann = (-left, -bottom - _GAP)
            bottom += self._note_height()
        if not _is_managed(ax) and not ax.get_title():  # users often add one afterwards
            top += 2 * points_of(rcParams["axes.titlesize"]) * (top > 2 * _GAP)
        low, high = room.min + np.array([left, bottom]), room.max - np.array([right, top])
        if not _is_managed(ax):
            low, high = np.maximum(low, self._home.min), np.minimum(high, self._home.max)
        _move(ax, Bbox([low, np.maximum(high, low + 0.1 * room.size)]))

    def add_note(self, words: str) -> None:
        """Small text under everything else."""
        size, width = points_of("small"), 0.95 * self._room.width
        if not _is_managed(self._ax):
            width = 0.95 * (self._room.x1 - _in_points(self._ax, self._ax.get_tightbbox()).x0)
        if (wrapped(words, size, width).count("\n") + 1) * size * LINE > 0.15 * self._room.height:
            size = max(0.75 * size, SMALLEST_FONT)
        place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
        self._note = self._ax.annotate(
            wrapped(words, size, width), (0, 0), (0, 0), va="top", size=size, alpha=0.75, **place
        )
        self._note.set_gid(_NOTE)

    def add_legend(self, keys: Sequence[Key]) -> None:
        """Beside the axes or under them. A figure of our own grows instead of the text shrinking."""
        ax, box, room = self._ax, self._box(), self._room
        height = box.height - self._note_height()
        if isinstance(figure := ax.figure, OwnFigure) and len(figure.axes) == 1:
            self._legend, _ = fit_legend(ax, keys, [_OWN_LEGEND, _OWN_LEGEND._replace(width=460)])
            wide, tall = size_of(self._legend)
            lacking = np.maximum([_OWN_AXES_WIDTH + wide - box.width, tall - height], 0)
            figure.set_size_inches(*(figure.get_size_inches() + lacking / 72))
            self._room = room_of(ax)
            return
        outer = _in_points(ax, ax.get_tightbbox())
        spare = 0 if _is_managed(ax) else room.x1 - outer.x1
        beside = Space(min(0.4 * (box.width + spare), 260), height + 0.6 * self._under, True)
        below = Space(0.96 * (box.x1 - outer.x0 + spare), 0.5 * height, False)
        # A narrow column would break every label, and leave a plot that is narrower still.
        spaces = [beside, below] if box.width + spare > max(250, box.height) else [below]
        self._legend, space = fit_legend(ax, keys, spaces)
        self._beside = space.beside


def _align(ax: Axes) -> None:
    """Keep axes that share an x axis, one above the other, equally wide."""
    span = _home(ax).intervalx
    stack = [
        each
        for each in ax.get_shared_x_axes().get_siblings(ax)
        if each.figure is ax.figure and np.allclose(_home(each).intervalx, span)
    ]
    boxes = [_in_points(ax, each.bbox) for each in stack]
    left, right = max(box.x0 for box in boxes), min(box.x1 for box in boxes)
    for each, box in zip(stack, boxes, strict=True) if len(stack) > 1 else ():
        _move(each, Bbox.from_extents(left, box.y0, right, box.y1))


def finish(
    ax: Axes,
    keys: Sequence[Key] = (),
    notes: Sequence[str] = (),
    names: tuple[Axis, Sequence[str]] | None = None,
    figures: Sequence[Text] = (),
) -> Axes:
    """Add a plot's legend and notes, and fit it all. Users' text must have been through `as_text`.

    `notes` are sentences on what the plot leaves out. `names` label an axis's places from 0, and
    `figures` are texts in those rows, which take the size of the names.
    """
    for earlier in (ax.get_legend(), *(text for text in ax.texts if text.get_gid() == _NOTE)):
        if earlier:
            earlier.remove()
    layout = _Layout(ax, names)
    layout.settle()
    if words := " ".join(filter(None, notes)):
        layout.add_note(words)
    if keys:
        layout.add_legend(keys)
    for _ in range(3):
        before = ax.bbox.frozen()
        for text in figures:
            text.set_fontsize(layout.name_size)
        layout.settle()
        if np.allclose(before.get_points(), ax.bbox.get_points(), rtol=0, atol=1):
            break
    _align(ax)
    return ax
