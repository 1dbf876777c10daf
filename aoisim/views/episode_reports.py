"""A trace's worst episodes as JSON, as a terminal's table and in words."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from aoisim.traces.cause_names import CAUSES
from aoisim.views.terminal import say, show_table

_TITLES = dict(
    zip(
        CAUSES,
        ("before", "waiting", "nothing", "duty", "losses", "dropped", "sending"),
        strict=True,
    )
)
_NAMED_HOLDERS = 3
_MOST_HOLDER_LINES = 10


def episode_records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """A mapping an episode, with its causes under one key."""
    return [
        {key: value for key, value in row.items() if key not in CAUSES}
        | {"causes": {cause: row[cause] for cause in CAUSES}}
        for row in frame.to_dict("records")
    ]


def holders_phrase(episode: Mapping[str, Any]) -> str:
    """Who had the channels while a device waited: devices if a few had most slots, else classes."""
    devices, classes = episode["held_by"], episode["held_by_class"]
    total, named = sum(classes.values()), list(devices.items())[:_NAMED_HOLDERS]
    if by_class := 2 * sum(slots for _, slots in named) < total:
        named = list(classes.items())[:_NAMED_HOLDERS]
    parts = [f"{name} ({slots:,})" for name, slots in named]
    if rest := total - sum(slots for _, slots in named):
        parts.append(f"others ({rest:,})")
    phrases = [f"channel slots went{', by class,' * by_class} to {', '.join(parts)}"] * bool(parts)
    if free := episode["channel_free"]:
        phrases.append(f"a channel stood free in {free:,} slot{'s' * (free > 1)}")
    return "; ".join(phrases)


def show_episodes(episodes: list[dict[str, Any]]) -> None:
    """A row an episode, what the columns mean, and who held the channels."""
    present = [cause for cause in CAUSES if any(each["causes"][cause] for each in episodes)]
    rows = [
        {
            "#": place,
            "device": each["device"],
            "slots": f"{each['start']}-{each['end']}{'' if each['delivered'] else '+'}",
            "peak": each["peak_age"],
            "seconds": each.get("peak_age_seconds"),
            **{_TITLES[cause]: each["causes"][cause] for cause in present},
        }
        for place, each in enumerate(episodes, 1)
    ]
    show_table(rows, ["device"])
    say("\nThe columns after the peak age are slots that add up to it:")
    say("\n".join(f"  {_TITLES[c]:8} {CAUSES[c]}" for c in present if _TITLES[c] != CAUSES[c]))
    if not all(each["delivered"] for each in episodes):
        say("+ marks an episode that had not ended when the trace did.")
    waits = [(place, holders_phrase(each)) for place, each in enumerate(episodes, 1)]
    if lines := [f"  {place}: {phrase}" for place, phrase in waits if phrase]:
        say("\nWhile each one waited:")
        for line in lines[:_MOST_HOLDER_LINES]:
            say(line)
        if len(lines) > _MOST_HOLDER_LINES:
            say("  --json has the rest.")
