"""Plots of measured links."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from aoisim.arrays import Array
from aoisim.errors import AoisimError, shown
from aoisim.logs.link_log import LinkLog
from aoisim.logs.measured_link import MeasuredLink
from aoisim.model.link_fit import run_lengths
from aoisim.views.figure_parts import add_legend, as_text, axes_or_new, colours, offscreen_figure

_MOST_ROWS, _MOST_CURVES, _BINS = 30, 8, 800


def _links_of(log: LinkLog) -> list[MeasuredLink]:
    if not isinstance(log, LinkLog):
        raise AoisimError(f"{shown(log)} is not a LinkLog. Pass what read_links returns.")
    return list(log.links)


def _worst(links: list[MeasuredLink], most: int) -> list[MeasuredLink]:
    """The links with the highest ages, in their own order."""
    worst = set(sorted(links, key=lambda link: -link.replay_age)[:most])
    return [link for link in links if link in worst]


def _say_if_cut(ax: Axes, drawn: int, total: int) -> None:
    if drawn < total:
        ax.set_title(f"the {drawn} links of {total:,} with the highest age", fontsize="medium")


def link_timeline(log: LinkLog, *, ax: Axes | None = None) -> Axes:
    """Plot where each link lost its packets. Of many links, the 30 with most age are shown.

    Parameters
    ----------
    log : LinkLog
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    links = _worst(_links_of(log), _MOST_ROWS)
    ax = axes_or_new(ax, 1.5 + 0.25 * len(links))
    longest = max(link.packets for link in links)
    width = -(-longest // _BINS)
    for row, link in enumerate(links):
        edges = np.append(np.arange(0, link.packets, width), link.packets)
        lost = [
            np.count_nonzero(~part) / len(part) for part in np.split(link.receptions, edges[1:-1])
        ]
        strip = ax.pcolormesh(
            edges, [row - 0.4, row + 0.4], [lost], cmap="cividis_r", vmin=0, vmax=1, rasterized=True
        )
    ax.set_yticks(range(len(links)), [as_text(link.name) for link in links])
    ax.set(xlabel="packet", xlim=(0, longest), ylim=(len(links) - 0.5, -0.5))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    bar = ax.inset_axes((1.02, 0, 0.02, 1))
    ax.figure.colorbar(strip, cax=bar, ticks=[0, 0.5, 1], label="share lost")
    _say_if_cut(ax, len(links), len(log.links))
    return ax


def _model_tail(link: MeasuredLink, lengths: Array) -> Array:
    """The chance that one of the model's outages lasts at least so long."""
    slots = np.array(link.burst_slots or [1 / link.reliability])
    tail: Array = np.array(link.burst_shares or [1]) @ (1 - 1 / slots[:, None]) ** (lengths - 1)
    return tail


def outage_tail(log: LinkLog, *, ax: Axes | None = None) -> Axes:
    """Plot the share of outages that last at least so long, in the log and in the model.

    Of many links, the 8 with most age are shown.

    Parameters
    ----------
    log : LinkLog
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    links = [link for link in _links_of(log) if link.outages and link.received]
    total, links, ax = len(links), _worst(links, _MOST_CURVES), axes_or_new(ax)
    reach = 2 * max((link.longest_burst for link in links), default=5)
    grid, handles = np.unique(np.geomspace(1, reach, 200).round()), []
    for link, colour in zip(links, colours(len(links)), strict=False):
        lengths, counts = np.unique(run_lengths(~link.receptions), return_counts=True)
        tail = np.cumsum(counts[::-1])[::-1] / link.outages
        handles += ax.plot(lengths, tail, "o", color=colour, markersize=4)
        ax.plot(grid, _model_tail(link, grid), color=colour, linewidth=1.2)
    lowest = 0.4 / max((link.outages for link in links), default=4)
    ax.set(xscale="log", yscale="log", xlim=(0.9, reach), ylim=(lowest, 1.3))
    ax.set(xlabel="outage length (packets)", ylabel="share of outages at least so long")
    for axis, span in ((ax.xaxis, reach), (ax.yaxis, 1 / lowest)):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 300 else (1,)))
        axis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        axis.set_minor_formatter(NullFormatter())
    if links:
        keys = [Line2D([], [], color="0.3", marker="o", markersize=4, linestyle="")]
        keys.append(Line2D([], [], color="0.3", linewidth=1.2))
        add_legend(ax, keys + handles, ["measured", "fitted model", *(k.name for k in links)])
    else:
        ax.text(0.5, 0.5, "no outage to show", ha="center", transform=ax.transAxes)
    _say_if_cut(ax, len(links), total)
    return ax


def overview(log: LinkLog) -> Figure:
    """Both plots, one above the other."""
    heights = [1.2 + 0.22 * min(len(log.links), _MOST_ROWS), 3.6]
    figure = offscreen_figure(9, sum(heights) + 0.3)
    grid = figure.add_gridspec(2, height_ratios=heights)
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    link_timeline(log, ax=above.subplots())
    outage_tail(log, ax=below.subplots())
    figure.suptitle(as_text(log.path.name))
    return figure
