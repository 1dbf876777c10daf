"""A log's links in a terminal."""

import math

from rich.cells import cell_len

from aoisim.logs.link_log import LinkLog
from aoisim.logs.measured_link import MeasuredLink
from aoisim.terminal.tables import show_table, value_text
from aoisim.terminal.text import say, say_wrapped, screen_width

_LEGEND = (
    "Outages are counted in packets. The ages are those of one packet sent in every slot, on the "
    "log itself and on the model that was fitted to it."
)


def _shortened(name: str, room: int) -> str:
    """A name without its middle, since the names of a fleet differ at either end."""
    keep, short = room // 2, name
    while cell_len(short) > room:
        short, keep = f"{name[: keep - 1 + room % 2]}…{name[-keep:]}", keep - 1
    return short


def _figures(link: MeasuredLink) -> dict[str, str]:
    return {
        "packets": str(link.packets),
        "reliability": f"{link.reliability:.4f}",
        "outages": str(link.outages),
        "mean\noutage": value_text(link.mean_burst),
        "longest\noutage": str(link.longest_burst),
        "replay\nage": value_text(link.replay_age) if math.isfinite(link.replay_age) else "-",
        "model\nage": value_text(link.model_age) if math.isfinite(link.model_age) else "-",
    }


def show_links(log: LinkLog, limit: int) -> None:
    """Print what was assumed, a row a link, and the warnings."""
    say_wrapped(log, "bold", "  ")
    for note in log.notes:
        say_wrapped(note, indent="  ")
    sent, arrived = (sum(getattr(k, key) for k in log.links) for key in ("packets", "received"))
    say(f"{arrived:,} of {sent:,} packets arrived.\n")
    links = log.links[:limit]
    rows = [_figures(link) for link in links]
    widths = [
        max(*map(len, title.split()), *(len(row[title]) for row in rows)) for title in rows[0]
    ]
    room = max(screen_width() - sum(widths) - 2 * len(widths), 6)
    # A name over two lines does less harm than two links that look alike.
    while len(set(names := [_shortened(link.name, room) for link in links])) < len(links):
        room += 2
    show_table([{"link": name, **row} for name, row in zip(names, rows, strict=True)])
    if len(log.links) > limit:
        say(f"{len(log.links) - limit:,} more links follow: raise --limit, or use --json.")
    say()
    say_wrapped(_LEGEND)
    for warning in log.warnings:
        say_wrapped(f"Warning: {warning}", "yellow", "  ")
