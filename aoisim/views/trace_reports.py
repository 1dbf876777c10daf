"""A trace's summary, its timeline and one update's life, as tables."""

import pandas as pd

from aoisim.errors import AoisimError, suggestion
from aoisim.traces.trace import Trace

EVENTS = {
    "sent": ("channel", None),
    "delivery": ("outcome", "delivered"),
    "loss": ("outcome", "lost"),
    "restart": ("action", "restart"),
    "arrival": ("arrival", True),
}
_ROWS_AT_ONCE = 250_000


def timeline(trace: Trace, only: str | None, limit: int) -> tuple[pd.DataFrame, bool]:
    """The first rows, or those of one kind of event, and whether more follow."""
    if only is not None and only not in EVENTS:
        raise AoisimError(f"--only {only!r}: unknown event. {suggestion(only, EVENTS)}")
    span, parts = trace.slot_range, []
    step = max(1, (_ROWS_AT_ONCE if only else limit + 1) // len(trace.devices))
    for start in range(span.start, span.stop, step):
        rows = trace.select((start, start + step)).slots
        if only:
            column, value = EVENTS[only]
            rows = rows[rows[column].notna() if value is None else rows[column] == value]
        parts.append(rows)
        if sum(map(len, parts)) > limit:
            break
    found = pd.concat(parts, ignore_index=True)
    return found.head(limit), len(found) > limit


def update_life(trace: Trace, number: int) -> tuple[pd.Series, pd.DataFrame]:
    """An update of the trace's one device, and the slots from its first packet to its end."""
    if len(trace.devices) > 1:
        raise AoisimError("Each device counts its own updates. Name one with --device.")
    updates = trace.updates.set_index("update", drop=False)
    if number not in updates.index:
        held = f"{updates.index[0]} to {updates.index[-1]}" if len(updates) else "none"
        raise AoisimError(f"{trace.devices[0]} has no update {number} here, only: {held}.")
    update = updates.loc[number]
    stop = None if pd.isna(update["end_slot"]) else int(update["end_slot"]) + 1
    return update, trace.select((int(update["first_slot"]), stop)).slots


def life_sentence(update: pd.Series) -> str:
    """What became of an update."""
    endings = {
        "delivered": f"delivered in slot {update['end_slot']}, at age {update['delivery_age']}",
        "dropped": f"dropped in slot {update['end_slot']}",
        "unfinished": "still unfinished at the end",
    }
    return (
        f"Update {update['update']} of {update['device']} was generated in slot "
        f"{update['generated']} and {endings[update['status']]}. Of {update['packets_sent']} "
        f"packets sent, {update['packets_lost']} got lost."
    )
