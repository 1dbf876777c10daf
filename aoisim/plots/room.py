"""The part of a figure that a plot may fill, and its axes' place in it. Lengths are in points."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import Affine2D, Bbox

from aoisim.arrays import Array

_EDGE = 4.0


def in_points(ax: Axes, pixels: Any) -> Bbox:
    """A box on the axes' figure."""
    box: Bbox = pixels.transformed(Affine2D().scale(72 / ax.figure.dpi))
    return box


def _in_figure(ax: Axes, corners: Array) -> Bbox:
    return Bbox(corners * ax.figure.dpi / 72).transformed(ax.figure.transSubfigure.inverted())


def is_managed(ax: Axes) -> bool:
    """Whether constrained layout will make room for the axes' text whenever they are drawn."""
    engine = ax.figure.figure.get_layout_engine()
    in_grid = ax.get_subplotspec() is not None and ax.get_in_layout()
    return in_grid and isinstance(engine, ConstrainedLayoutEngine)


def _home(ax: Axes) -> Array:
    """The corners that the axes' maker gave them."""
    spec: Any = ax.get_subplotspec()
    box = spec.get_position(ax.figure) if is_managed(ax) else ax.get_position(original=True)
    return in_points(ax, box.transformed(ax.figure.transSubfigure)).get_points()


def _neighbours(ax: Axes) -> list[Axes]:
    return [each for each in ax.figure.axes if each.figure is ax.figure and each is not ax]


def room_of(ax: Axes) -> Bbox:
    """What the axes and their text may fill: up to the figure's edge, or halfway to other axes."""
    own, room = _home(ax), in_points(ax, ax.figure.bbox).get_points().copy()
    for other in map(_home, _neighbours(ax)):
        for way in (0, 1):
            if other[0, 1 - way] < own[1, 1 - way] and own[0, 1 - way] < other[1, 1 - way]:
                if other[1, way] <= own[0, way] + 1e-6:
                    room[0, way] = max(room[0, way], (other[1, way] + own[0, way]) / 2)
                if other[0, way] >= own[1, way] - 1e-6:
                    room[1, way] = min(room[1, way], (other[0, way] + own[1, way]) / 2)
    return Bbox(room).padded(-_EDGE)


def _within(corners: Array, bounds: Array) -> Array:
    low, high = np.maximum(corners[0], bounds[0]), np.minimum(corners[1], bounds[1])
    return np.array([low, np.maximum(high, low + 10)])


class _Margins:
    """Places axes as they are drawn: at home, less what their text needs.

    Moving them once would not last, since `tight_layout` takes them to be at home.
    """

    def __init__(self, ax: Axes, inward: Array | None) -> None:
        self._ax, self._inward = ax, inward

    def get_subplotspec(self) -> Any:
        """`tight_layout` asks for this."""
        return self._ax.get_subplotspec()

    def corners(self) -> Array:
        """Where these axes would be if they were alone."""
        home = _home(self._ax)
        if self._inward is None:
            return home
        return _within(home, room_of(self._ax).get_points() + self._inward)

    def __call__(self, ax: Any, renderer: Any) -> Bbox:
        home, corners = _home(ax), self.corners()
        # Twins stay on top of each other, and a stack with one x axis stays equally wide.
        for other in _neighbours(ax):
            same: Any = np.isclose(_home(other), home).all(axis=0)
            if same.all() or (same[0] and ax.get_shared_x_axes().joined(ax, other)):
                if other.get_axes_locator() is None:
                    other.set_axes_locator(_Margins(other, None))
                if isinstance(locator := other.get_axes_locator(), _Margins):
                    corners = _within(corners, np.where(same, locator.corners(), corners))
        return _in_figure(ax, corners)


def keep_margins(ax: Axes, left: float, bottom: float, right: float, top: float) -> None:
    """Leave so much of the room free on each side of the axes."""
    inward = np.array([[left, bottom], [-right, -top]])
    if is_managed(ax):
        # The engine places them anew, but it takes only two steps, and so needs a good start.
        room = room_of(ax).get_points()
        ax.set_position(_in_figure(ax, _within(room, room + inward)))
        ax.set_in_layout(True)
    elif isinstance(ax.get_axes_locator(), _Margins | None):  # an inset has a locator of its own
        ax.set_axes_locator(locator := _Margins(ax, inward))
        ax.apply_aspect(locator(ax, None))
