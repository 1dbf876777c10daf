"""Putting each device's frames in the order in which they were sent."""

import numpy as np

from aoisim.arrays import Array
from aoisim.io import times
from aoisim.logs.frames import Cells, Frames
from aoisim.logs.record import Reading
from aoisim.logs.sequence import LATE

_PROBES = 200


def runs_backwards(counters: Array, devices: Array) -> bool:
    """Whether frames that are grouped by device come newest first.

    Small steps count most, so a wrap or a reset has little say. Steps over several frames
    outvote the jitter of gateways.
    """
    vote = 0.0
    for lag in (1, 2, 4, 8):
        steps = (counters[lag:] - counters[:-lag])[devices[lag:] == devices[:-lag]]
        vote += float(np.clip(lag / steps[steps != 0], -1, 1).sum())
    return vote < 0


def _restarts(frames: Frames, order: Array) -> Array:
    """The places after which a counter falls by more than a late frame explains."""
    counters = frames.counters[order]
    falls = counters[:-1] - counters[1:]
    far = (falls > LATE) | (falls > np.maximum(counters[1:], 2))
    return np.flatnonzero(far & (np.diff(frames.devices[order]) == 0))


def _by_time(frames: Frames, order: Array, clock: Cells) -> Array | None:
    """The order by time, where the clock falls with the counter and sorting mends that.

    So it is when the logs of two gateways, or two exports that overlap, are joined end to end.
    """
    restarts = _restarts(frames, order)
    probes = restarts[:: len(restarts) // _PROBES + 1]
    if not len(probes):
        return None
    pairs = clock.take(np.append(order[probes], order[probes + 1])).to_pylist()
    if not any((np.diff(each.reshape(2, -1), axis=0) < 0).any() for each in times.readings(pairs)):
        return None
    best, fewest = None, len(restarts)
    for moments in times.readings(clock.take(order).to_pylist()):
        if np.isnan(moments).mean() > 0.1:
            continue
        # A frame with no time stays behind the one before it.
        known = np.maximum.accumulate(np.where(np.isnan(moments), 0, np.arange(len(order))))
        timed = order[np.lexsort((np.nan_to_num(moments[known]), frames.devices[order]))]
        if (left := len(_restarts(frames, timed))) < fewest:
            best, fewest = timed, left
        if not left:
            break
    return best


def sending_order(reading: Reading, frames: Frames) -> Array:
    """The frames' indices, device by device and oldest first."""
    order = np.argsort(frames.devices, kind="stable")
    backwards = runs_backwards(frames.counters[order], frames.devices[order])
    if backwards:
        order = len(order) - 1 - np.argsort(frames.devices[::-1], kind="stable")
    if frames.times is not None and (timed := _by_time(frames, order, frames.times)) is not None:
        reading.notes.append("The lines were out of order, and were sorted by their times.")
        return timed
    if backwards:
        reading.notes.append("The newest frame comes first.")
    return order
