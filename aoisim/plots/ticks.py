"""Ticks with plain numbers, and a second axis in units of time."""

import functools
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis

from aoisim.arrays import Array
from aoisim.io.durations import unit_for

_SECONDS = "aoisim-seconds"


class _SpacedLocator(ticker.MaxNLocator):
    """Round numbers, moved by `shift`. matplotlib's own leaves room for only four digits each."""

    def __init__(self, integer: bool, shift: float = 0) -> None:
        super().__init__(steps=[1, 2, 5, 10], integer=integer, min_n_ticks=1)
        self._shift = shift

    def tick_values(self, vmin: float, vmax: float) -> Any:
        axis: Any = self.axis
        digits = len(f"{max(abs(vmin), abs(vmax)):,.0f}") if isinstance(axis, XAxis) else 0
        self.set_params(nbins=int(np.clip(axis.get_tick_space() * 4 / max(digits + 1, 4), 1, 9)))
        ticks = np.add(super().tick_values(vmin - self._shift, vmax - self._shift), self._shift)
        return ticks[ticks >= min(vmin, vmax)] if self._shift else ticks


def plain_ticks(axis: Axis, whole: bool = False, shift: float = 0) -> None:
    """Numbers that are written out in full and stand apart, and are `whole` if asked."""
    axis.set_major_locator(_SpacedLocator(whole, shift))
    formatter = ticker.ScalarFormatter(useOffset=False)
    formatter.set_powerlimits((-6, 13))
    axis.set_major_formatter(formatter)


def log_ticks(axis: Axis, span: float) -> None:
    """Plain numbers on a logarithmic axis whose ends differ by the factor `span`."""
    if span < 300 and 5 * np.log10(span) <= axis.get_tick_space():
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5), numticks=99))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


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
    opposite = second.xaxis if across else second.yaxis
    plain_ticks(opposite)
    # On its baseline, a label above the ticks would reach down into them.
    opposite.set_label_text(f"{what} ({unit.name})", va="bottom" if across else "top")
