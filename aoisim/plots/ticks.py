"""Ticks whose labels never overprint, and a second axis in units of time."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.text import Text

from aoisim.arrays import Array
from aoisim.io.durations import unit_for
from aoisim.plots.labels import LINE, SMALLEST_FONT, fitted, points_of, width_of

_STRIDES = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
_DIGIT = 0.64
"""A digit's width, as a multiple of the font's size."""
_SECONDS = "aoisim-seconds"


def _length(axis: Axis) -> float:
    box = axis.axes.bbox
    return float((box.width if isinstance(axis, XAxis) else box.height) * 72 / axis.axes.figure.dpi)


class Thinned(ticker.Locator):
    """Another locator's ticks, or as many as have room for their labels when the axis is drawn."""

    def __init__(self, inner: ticker.Locator, strides: Sequence[int] = _STRIDES) -> None:
        self._inner, self._strides = inner, strides

    def set_axis(self, axis: Any) -> None:
        super().set_axis(axis)
        self._inner.set_axis(axis)

    def set_params(self, **options: Any) -> None:
        self._inner.set_params(**options)

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        return self._inner.nonsingular(v0, v1)

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        return self._inner.tick_values(vmin, vmax)

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        scale, ticks = axis.get_transform(), np.array(self._inner(), float)
        low, high = scale.transform(axis.get_view_interval())
        places = (scale.transform(ticks) - low) / (high - low)
        seen = np.abs(places - 0.5) < 0.5 + 1e-9
        ticks, places = ticks[seen], places[seen] * _length(axis)
        if len(ticks) < 2:
            return list(ticks)
        letters = np.array([len(text) for text in axis.major.formatter.format_ticks(ticks)])
        size = axis.majorTicks[0].label1.get_size()
        needs = size * (_DIGIT * letters + 0.7 if isinstance(axis, XAxis) else 0 * letters + LINE)
        for stride in self._strides:
            # The shortest label is the roundest number.
            kept = slice(int(letters.argmin()) % stride, None, stride)
            if (np.abs(np.diff(places[kept])) >= (needs[kept][1:] + needs[kept][:-1]) / 2).all():
                break
        return list(ticks[kept])


def thin_ticks(axis: Axis) -> None:
    """Keep an axis's numbers apart, and write them out in full."""
    if not isinstance(locator := axis.get_major_locator(), Thinned):
        axis.set_major_locator(Thinned(locator))
    if isinstance(formatter := axis.get_major_formatter(), ticker.ScalarFormatter):
        formatter.set_useOffset(False)
        formatter.set_powerlimits((-6, 13))


def whole_ticks(axis: Axis) -> None:
    """Put ticks only at whole numbers."""
    steps = [1, 2, 5, 10]
    axis.set_major_locator(ticker.MaxNLocator("auto", steps=steps, integer=True, min_n_ticks=1))


def log_ticks(axis: Axis, span: float) -> None:
    """Plain numbers on a logarithmic axis whose ends differ by the factor `span`."""
    locator = ticker.LogLocator(subs=(1, 2, 5) if span < 300 else (1,), numticks=99)
    axis.set_major_locator(Thinned(locator, (1, 3, 6) if span < 300 else range(1, 20)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def _pitch(axis: Axis) -> float:
    low, high = axis.get_view_interval()
    return float(_length(axis) / abs(high - low))


class _Rows(ticker.FixedLocator):
    """A tick a row. The rows' text shrinks if other axes, or a resize, take their room."""

    def __init__(self, labels: Sequence[str], size: float, others: Sequence[Text]) -> None:
        super().__init__(range(len(labels)))
        self._lines = 1 + max(label.count("\n") for label in labels)
        self._size, self._others = size, others

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        size = max(min(self._size, _pitch(axis) / (LINE * self._lines)), 1)
        for text in (*(tick.label1 for tick in axis.majorTicks), *self._others):
            if text.get_fontsize() != size:  # a change asks for one more drawing
                text.set_fontsize(size)
        return super().__call__()


def name_ticks(axis: Axis, names: Sequence[str], depth: float, others: Sequence[Text]) -> None:
    """Label the places 0, 1 and so on, within `depth` points of the axis.

    `others` are further texts in those rows, which take the size of the names.
    """
    pitch, across = _pitch(axis), isinstance(axis, XAxis)
    usual = points_of(rcParams["xtick.labelsize" if across else "ytick.labelsize"])
    if across and pitch > min(max(width_of(name, usual) for name in names) + usual, 8 * usual):
        labels = fitted(names, usual, pitch - usual, max(int(depth / usual / LINE), 1))
        axis.set_ticks(range(len(names)), labels, size=usual, rotation=0)
        return
    largest = min(usual, pitch / LINE)
    for size in np.linspace(largest, min(max(0.7 * usual, SMALLEST_FONT), largest), 3).tolist():
        labels = fitted(names, size, depth, max(int(pitch / size / LINE - 0.3), 1))
        if not any("…" in label for label in labels):
            break
    axis.set_ticks(range(len(names)), labels, size=size, rotation=90 * across)
    axis.set_major_locator(_Rows(labels, size, others))


def _scaled(factor: float, before: float, after: float, values: Array) -> Array:
    return np.asarray((np.asarray(values) - before) * factor + after)


def add_seconds(axis: Axis, what: str, slot_seconds: float | None, zero: float = 0) -> None:
    """Opposite an axis of slots, whose limits are final, one in the unit of time that suits it."""
    ax: Axes = axis.axes
    across = isinstance(axis, XAxis)
    for earlier in [each for each in ax.child_axes if each.get_gid() == f"{_SECONDS}-{across}"]:
        earlier.remove()
    if slot_seconds is None:
        return
    low, high = axis.get_view_interval()
    unit = unit_for(abs(high - low) * slot_seconds)
    factor = slot_seconds / unit.seconds
    both = (
        functools.partial(_scaled, factor, zero, 0),
        functools.partial(_scaled, 1 / factor, 0, zero),
    )
    add: Any = ax.secondary_xaxis if across else ax.secondary_yaxis
    second = add("top" if across else "right", functions=both)
    second.set_gid(f"{_SECONDS}-{across}")
    # On its baseline, a label above the ticks would reach down into them.
    (second.xaxis if across else second.yaxis).set_label_text(
        f"{what} ({unit.name})", va="bottom" if across else "top"
    )
