"""Fits a finished plot into its part of a figure, so that no text is clipped or overprinted.

Lengths are in points. On a user's figure, only the given axes and those aligned with them move.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.legend import Legend
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox, offset_copy

from aoisim.plots.figures import OwnFigure
from aoisim.plots.labels import LINE, SMALLEST_FONT, fitted, points_of, wrapped
from aoisim.plots.legend import Key, Space, fit_legend, size_of
from aoisim.plots.room import in_points, is_managed, keep_margins, room_of
from aoisim.plots.ticks import name_ticks, thin_ticks

_GAP = 7.0
_NOTE = "aoisim-note"
_OWN_LEGEND = Space(230, 500, beside=True)
_OWN_AXES_WIDTH = 330


class Names(NamedTuple):
    """The labels of an axis's places 0, 1 and so on, and any further texts in those rows."""

    axis: Axis
    labels: Sequence[str]
    others: Sequence[Text] = ()


def names_that_fit(ax: Axes, across: bool = False) -> int:
    """How many named rows, or columns if `across`, the axes can show legibly."""
    room, text = room_of(ax), points_of(rcParams["axes.labelsize"])
    length = 0.5 * room.width if across else 0.75 * room.height - 8 * text
    return max(int(length / (LINE * SMALLEST_FONT)), 1)


class _Layout:
    """Text decides how large the axes can be, and that how text wraps, so this takes turns."""

    def __init__(self, ax: Axes, names: Names | None) -> None:
        self._ax, self._names, self._room = ax, names, room_of(ax)
        # An engine makes neighbours equally large, so their text may take from these axes too.
        self._sure = 0.7 if is_managed(ax) and len(ax.figure.axes) > 1 else 1
        self._under = 0.0
        self._legend: Legend | None = None
        self._note: Annotation | None = None
        self._beside = True
        self._texts: list[tuple[Text, str, bool]] = [(ax.title, ax.get_title(), True)]
        for each in (ax, *ax.child_axes):
            for axis in (each.xaxis, each.yaxis):
                self._texts.append((axis.label, axis.label.get_text(), axis is each.xaxis))
                if not names or axis is not names.axis:
                    thin_ticks(axis)

    def _box(self) -> Bbox:
        return in_points(self._ax, self._ax.bbox)

    def _wrap(self) -> None:
        box = self._box()
        for text, words, level in self._texts:
            if words:
                size = points_of(text.get_fontsize())
                length = max(box.width if level else self._sure * box.height, 7 * size)
                text.set_text(fitted([words], size, length, 3)[0])
        if self._names:
            axis, names, others = self._names
            depth = 0.3 * self._room.height if axis is self._ax.xaxis else 0.4 * self._room.width
            name_ticks(axis, names, depth, others)

    def _note_height(self) -> float:
        return (
            in_points(self._ax, self._note.get_window_extent()).height + _GAP if self._note else 0
        )

    def settle(self) -> None:
        """Wrap the text, hang the legend and the note outside it, and give the axes the rest."""
        ax = self._ax
        self._wrap()
        hung = [each for each in (self._legend, self._note) if each]
        for each in hung:
            each.set_in_layout(False)
        outer, box = in_points(ax, ax.get_tightbbox()), self._box()
        for each in hung:
            each.set_in_layout(True)
        left, bottom, right, top = np.abs(np.subtract(box.extents, outer.extents))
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
        if not is_managed(ax) and not ax.get_title():  # users often add one afterwards
            top += 2 * points_of(rcParams["axes.titlesize"]) * (top > 2 * _GAP)
        keep_margins(ax, left, bottom, right, top)

    def add_note(self, words: str) -> None:
        """Small text under everything else."""
        size, width = points_of("small"), 0.95 * self._room.width
        if not is_managed(self._ax):
            width = 0.95 * (self._room.x1 - in_points(self._ax, self._ax.get_tightbbox()).x0)
        if (wrapped(words, size, width).count("\n") + 1) * size * LINE > 0.15 * self._room.height:
            size = max(0.75 * size, SMALLEST_FONT)
        place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
        self._note = self._ax.annotate(
            wrapped(words, size, width), (0, 0), (0, 0), va="top", size=size, alpha=0.75, **place
        )
        self._note.set_gid(_NOTE)

    def add_legend(self, keys: Sequence[Key]) -> None:
        """Beside the axes or under them. A figure of our own grows to make room."""
        ax, box, room = self._ax, self._box(), self._room
        height = box.height - self._note_height()
        if isinstance(figure := ax.figure, OwnFigure) and len(figure.axes) == 1:
            self._legend, _ = fit_legend(ax, keys, [_OWN_LEGEND, _OWN_LEGEND._replace(width=460)])
            wide, tall = size_of(self._legend)
            lacking = np.maximum([_OWN_AXES_WIDTH + wide - box.width, tall - height], 0)
            figure.set_size_inches(*(figure.get_size_inches() + lacking / 72))
            self._room = room_of(ax)
            return
        outer = in_points(ax, ax.get_tightbbox())
        spare = 0 if is_managed(ax) else room.x1 - outer.x1
        beside = Space(0.42 * (box.width + spare), self._sure * height + 0.6 * self._under, True)
        below = Space(0.96 * (outer.width + spare), 0.5 * self._sure * height, False)
        spaces = [beside, below] if room.width > 1.1 * room.height else [below, beside]
        self._legend, space = fit_legend(ax, keys, spaces)
        self._beside = space.beside


def finish(
    ax: Axes, keys: Sequence[Key] = (), notes: Sequence[str] = (), names: Names | None = None
) -> Axes:
    """Add a plot's legend and notes, and fit it all. Users' text must have been through `as_text`.

    `notes` are sentences on what the plot leaves out. Empty ones are skipped.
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
    for _ in range(4):
        before = np.array(ax.bbox.extents)
        layout.settle()
        if np.abs(ax.bbox.extents - before).max() < 1:
            break
    return ax
