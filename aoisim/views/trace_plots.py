"""Plots of one run."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from aoisim.metrics.result import Result
from aoisim.traces.trace import Devices, SlotRange, Trace
from aoisim.views.figure_parts import add_legend, axes_or_new, colours

_DEFAULT_SLOTS = 100
_DEFAULT_DEVICES = 8
_DASHES = ("-", "--", "-.", ":")


def _part(source: Trace | Result, slots: SlotRange, devices: Devices) -> Trace:
    trace = source.trace if isinstance(source, Result) else source
    first = trace.slot_range.start
    return trace.select((first, first + _DEFAULT_SLOTS) if slots is None else slots, devices)


def _mark_changes(part: Trace, ax: Axes) -> dict[str, Line2D]:
    """Draw a line where the network changes. Returns its key for the legend, if there is one."""
    slots = {change.slot for change in part.header.changes if change.slot in part.slot_range}
    if not slots:
        return {}
    style: dict[str, Any] = {"color": "0.35", "linestyle": ":", "linewidth": 1.2}
    ax.vlines(sorted(slots), 0, 1, transform=ax.get_xaxis_transform(), **style)
    return {"change": Line2D([], [], **style)}


def sawtooth(
    trace: Trace | Result,
    *,
    slots: SlotRange = None,
    devices: Devices = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot true age over time.

    Parameters
    ----------
    trace : Trace or Result
    slots : range or tuple of int, optional
        By default, the first 100.
    devices : int, str or list, optional
        By default, the first 8.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    part, ax = _part(trace, slots, devices), axes_or_new(ax)
    names, drawn = part.devices[: _DEFAULT_DEVICES if devices is None else None], len(ax.lines)
    groups = part.select(devices=names).slots.groupby("device", observed=True)
    for index, ((_, rows), colour) in enumerate(zip(groups, colours(len(names)), strict=True)):
        style = {"color": colour, "linestyle": _DASHES[index % 4], "drawstyle": "steps-post"}
        sns.lineplot(rows, x="slot", y="age", estimator=None, ax=ax, **style)
    ax.set(xlabel="slot", ylabel="true age (slots)", ylim=(0, None))
    changes = _mark_changes(part, ax)
    add_legend(ax, [*ax.lines[drawn:], *changes.values()], [*names, *changes])
    return ax


def channel_timeline(
    trace: Trace | Result,
    *,
    slots: SlotRange = None,
    devices: Devices = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot who holds each channel, with losses, deliveries and restarts.

    Parameters
    ----------
    trace : Trace or Result
    slots : range or tuple of int, optional
        By default, the first 100.
    devices : int, str or list, optional
        By default, all.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    part, ax = _part(trace, slots, devices), axes_or_new(ax, 2.6)
    busy = part.slots.dropna(subset="channel").astype({"channel": int})
    palette = dict(zip(part.devices, colours(len(part.devices)), strict=True))
    # Devices that meet on a channel share its lane.
    meetings = busy.groupby(["slot", "channel"])["slot"]
    stripes = [busy["channel"], meetings.cumcount(), meetings.transform("size")]
    for (channel, place, sharers), rows in busy.groupby(stripes):
        fills, height = [palette[name] for name in rows["device"]], 0.7 / sharers
        stripe = channel - 0.35 + place * height, height
        ax.broken_barh([(s, 1) for s in rows["slot"]], stripe, facecolors=fills)
    marks = {
        "lost": (busy["outcome"] == "lost", "x", 0.5, 0.0),
        "delivered": (busy["outcome"] == "delivered", "o", 0.5, 0.0),
        "restart": (busy["action"] == "restart", "v", 0.5, -0.42),
    }
    keys = {name: Patch(color=colour) for name, colour in palette.items() if len(palette) <= 9}
    handles: list[Line2D] = []
    for chosen, marker, right, down in marks.values():
        x, y = busy["slot"][chosen] + right, busy["channel"][chosen] + down
        handles += ax.plot(x, y, marker, color="black", markersize=4)
    lanes = np.max(
        busy["channel"].to_numpy() + 1, initial=min(part.most_channels, part.scenario.fleet.size)
    )
    ax.set(xlabel="slot", ylabel="channel", ylim=(lanes - 0.5, -0.6))
    changes = _mark_changes(part, ax)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    add_legend(ax, [*keys.values(), *handles, *changes.values()], [*keys, *marks, *changes])
    return ax


def _distributions(source: Trace | Result, devices: Devices) -> Iterator[tuple[str, pd.DataFrame]]:
    fleet = source.scenario.fleet
    names = source.devices if isinstance(source, Trace) else fleet.names
    if devices is not None:
        listed = [devices] if isinstance(devices, int | str) else devices
        names = tuple(fleet.names[fleet.index(device)] for device in listed)
    for name in names if devices is not None or len(names) <= _DEFAULT_DEVICES else [None]:
        if isinstance(source, Result):
            frame = source.age_distribution(name)
        else:
            ages, counts = np.unique(source.select(devices=name).slots["age"], return_counts=True)
            share, tail = counts / counts.sum(), 1 - np.cumsum(counts) / counts.sum()
            frame = pd.DataFrame({"age": ages, "share": share, "tail": tail})
        yield name or "all devices", frame


def _draw_distributions(source: Trace | Result, devices: Devices, column: str, ax: Axes) -> None:
    frames, drawn = dict(_distributions(source, devices)), len(ax.lines)
    for index, (frame, colour) in enumerate(
        zip(frames.values(), colours(len(frames)), strict=True)
    ):
        style = {"color": colour, "linestyle": _DASHES[index % 4], "marker": ".", "mew": 0}
        shown = frame[frame[column] > 1e-12] if column == "tail" else frame
        ax.plot(shown["age"], shown[column], **style)
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    add_legend(ax, ax.lines[drawn:], list(frames))


def age_distribution(
    result: Result | Trace, *, devices: Devices = None, ax: Axes | None = None
) -> Axes:
    """Plot the share of slots at each true age.

    Parameters
    ----------
    result : Result or Trace
    devices : int, str or list, optional
        By default all, pooled if there are more than 8.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _draw_distributions(result, devices, "share", ax := axes_or_new(ax))
    ax.set(xlabel="true age (slots)", ylabel="share of slots", ylim=(0, None))
    return ax


def age_tail(result: Result | Trace, *, devices: Devices = None, ax: Axes | None = None) -> Axes:
    """Plot the share of slots above each true age, on a logarithmic scale.

    Parameters
    ----------
    result : Result or Trace
    devices : int, str or list, optional
        By default all, pooled if there are more than 8.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _draw_distributions(result, devices, "tail", ax := axes_or_new(ax))
    ax.set(xlabel="true age (slots)", ylabel="share of slots above it", yscale="log")
    return ax
