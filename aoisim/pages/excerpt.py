"""The slots and rows of a run that fit in a page.

A *stretch* is a range of slots for which a page has every transmission, and so every age. In the
*detailed* slots it also has states and scores: of all devices in a small network, and in a large
one of the senders, the next in line and a few *followed* devices.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from aoisim import limits
from aoisim.arrays import Array
from aoisim.models.paper.codes import ACTIONS, OUTCOMES
from aoisim.traces.columns import OPTIONAL, SCORES, codes_of
from aoisim.traces.episodes import Episodes
from aoisim.traces.trace import Trace

_NEXT_IN_LINE = 2
# The rows that are read for a large fleet's scores.
_READ_ROWS = 6_000_000
# An episode that lies past the first stretch gets this share of the rows, and these slots around.
_EPISODE_SHARE, _MARGIN = 1 / 40, 5
_SENT = ("slot", "device", "action", "channel", "outcome", "generated")
_STATE = ("receiver_age", "device_age", "buffer_age", "remaining", "arrival")


class Excerpt(NamedTuple):
    """The first stretch begins with the trace."""

    stretches: list[range]
    detailed: list[range]


def _merged(ranges: Iterable[range]) -> list[range]:
    merged: list[range] = []
    for each in sorted(filter(None, ranges), key=lambda each: each.start):
        if merged and each.start <= merged[-1].stop:
            each = range(merged[-1].start, max(each.stop, merged.pop().stop))
        merged.append(each)
    return merged


def _lengths(trace: Trace, followed: int, share: float) -> tuple[int, int]:
    """The slots of a stretch that has a share of the rows, and how many of them are detailed."""
    size, rows = len(trace.device_indices), int(share * limits.VIEW_ROWS)
    if followed == size:
        return (max(rows // size, 1),) * 2
    senders, others = min(trace.most_channels, size), followed + _NEXT_IN_LINE
    read = int(share * _READ_ROWS) // size
    detailed = max(min(read, rows // (senders + others)), 1)
    return max((rows - detailed * others) // senders, detailed), detailed


def excerpt_of(
    traces: Sequence[Trace], followed: Sequence[Array], worst: Sequence[Episodes]
) -> Excerpt:
    """As many slots from the start as fit, and the last slots of each episode."""
    span, size = traces[0].slot_range, max(len(trace.device_indices) for trace in traces)

    def lengths(share: float) -> list[int]:
        each = [_lengths(t, len(own), share) for t, own in zip(traces, followed, strict=True)]
        return [min(column) for column in zip(*each, strict=True)]

    # A page opens in the time that its rows take, and a fleet's also has an overview to draw.
    share = 1 / len(traces) / (1 + (size > limits.VIEW_DEVICES))
    (slots, detail), (own_slots, own_detail) = lengths(share), lengths(share * _EPISODE_SHARE)
    stretches, detailed = [span[:slots]], [span[:detail]]
    # Each stretch holds every device's first age.
    for episodes in worst if size <= limits.VIEW_ROWS // 6 else ():
        for start, end in zip(episodes.start.tolist(), episodes.end.tolist(), strict=True):
            around = range(max(start - _MARGIN, span.start), min(end + 1 + _MARGIN, span.stop))
            stretches.append(around[-max(own_slots, 2 * _MARGIN) :])
            detailed.append(range(max(end + 1 - own_detail, stretches[-1].start), end + 1))
    stretches = _merged(stretches)
    everywhere = all(
        len(t.device_indices) == len(own) for t, own in zip(traces, followed, strict=True)
    )
    return Excerpt(stretches, stretches if everywhere else _merged(detailed))


def _kept(rows: pa.Table, is_followed: Array) -> Array:
    """The places of the rows that a page keeps of some detailed slots."""
    busy = codes_of(rows["action"], ACTIONS).reshape(-1, len(is_followed)) > 0
    kept = busy | is_followed
    if len(is_followed) > _NEXT_IN_LINE and not is_followed.all():
        idle, *sending = (rows[name].to_numpy().reshape(busy.shape) for name in SCORES)
        with np.errstate(invalid="ignore"):
            margins = np.fmax(np.where(busy, np.nan, np.fmax(*sending) - idle), -np.inf)
        for _ in range(_NEXT_IN_LINE):
            best = np.arange(len(busy)), margins.argmax(axis=1)
            kept[best] |= margins[best] > -np.inf
            margins[best] = -np.inf
    return np.flatnonzero(kept)


def _detailed_rows(trace: Trace, followed: Array) -> Iterator[dict[str, Array]]:
    devices = trace.device_indices
    is_followed = np.isin(devices, followed)
    for rows in trace.row_blocks():
        places = _kept(rows, is_followed)
        rows = rows.drop_columns("device").take(places)
        columns = {
            "device": devices[places % len(devices)],
            "action": codes_of(rows["action"], ACTIONS),
            "outcome": codes_of(rows["outcome"], OUTCOMES),
            "channel": rows["channel"].fill_null(-1).to_numpy(),
        }
        columns |= {n: rows[n].to_numpy() for n in ("slot", "generated", *_STATE, *SCORES)}
        for name in trace.extra_columns:
            key = name if name in OPTIONAL else f"value:{name}"
            columns[key] = rows[name].to_numpy().astype(float)
        yield columns


def rows_for_page(trace: Trace, excerpt: Excerpt, followed: Array) -> dict[str, Array]:
    """Columns in the order of slots and devices. What is not known is -1, or NaN for a float."""
    parts = [
        part for slots in excerpt.detailed for part in _detailed_rows(trace.select(slots), followed)
    ]
    blank = {name: -1 if name in _STATE else np.nan for name in parts[0] if name not in _SENT}
    edges = [edge for slots in excerpt.detailed for edge in (slots.start, slots.stop)]
    for slots in (each for each in excerpt.stretches if each not in excerpt.detailed):
        for sent in trace.select(slots).transmissions():
            sent = sent.at(np.searchsorted(edges, sent.slot, "right") % 2 == 0)
            unknown = {name: np.full(len(sent.slot), value) for name, value in blank.items()}
            parts.append({name: getattr(sent, name) for name in _SENT} | unknown)
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.argsort(columns["slot"], kind="stable")
    # Pages count in 32 bits.
    columns["held"] = (columns["slot"] - columns.pop("generated")).astype(float)
    columns["slot"] -= trace.slot_range.start
    columns["arrival"] = columns["arrival"] > 0
    return {name: values[order] for name, values in columns.items()}
