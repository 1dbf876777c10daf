"""Plots of one run."""

from collections.abc import Iterator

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


def sawtooth(
    trace: Trace | Result,
    *,
    slots: SlotRange = None,
    devices: Devices = None,
    ax: Axes | None = None,
) -> Axes:
    """True age over time. By default the first 100 slots and the first 8 devices."""
    part, ax = _part(trace, slots, devices), axes_or_new(ax)
    names, drawn = part.devices[: _DEFAULT_DEVICES if devices is None else None], len(ax.lines)
    groups = part.select(devices=names).slots.groupby("device", observed=True)
    for index, ((_, rows), colour) in enumerate(zip(groups, colours(len(names)), strict=True)):
        style = {"color": colour, "linestyle": _DASHES[index % 4], "drawstyle": "steps-post"}
        sns.lineplot(rows, x="slot", y="age", estimator=None, ax=ax, **style)
    ax.set(xlabel="slot", ylabel="true age (slots)", ylim=(0, None))
    add_legend(ax, ax.lines[drawn:], names)
    return ax


def channel_timeline(
    trace: Trace | Result,
    *,
    slots: SlotRange = None,
    devices: Devices = None,
    ax: Axes | None = None,
) -> Axes:
    """Who holds each channel, with losses, deliveries and restarts. By default 100 slots."""
    part, ax = _part(trace, slots, devices), axes_or_new(ax, 2.6)
    busy = part.slots.dropna(subset="channel").astype({"channel": int})
    palette = dict(zip(part.devices, colours(len(part.devices)), strict=True))
    for channel, rows in busy.groupby("channel"):
        fills = [palette[name] for name in rows["device"]]
        ax.broken_barh([(s, 1) for s in rows["slot"]], (channel - 0.35, 0.7), facecolors=fills)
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
    ax.set(xlabel="slot", ylabel="channel", ylim=(part.scenario.fleet.channels - 0.5, -0.6))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    add_legend(ax, [*keys.values(), *handles], [*keys, *marks])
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
    """The share of slots at each true age. More than 8 devices are pooled, unless named."""
    _draw_distributions(result, devices, "share", ax := axes_or_new(ax))
    ax.set(xlabel="true age (slots)", ylabel="share of slots", ylim=(0, None))
    return ax


def age_tail(result: Result | Trace, *, devices: Devices = None, ax: Axes | None = None) -> Axes:
    """The share of slots above each true age, on a logarithmic scale."""
    _draw_distributions(result, devices, "tail", ax := axes_or_new(ax))
    ax.set(xlabel="true age (slots)", ylabel="share of slots above it", yscale="log")
    return ax
