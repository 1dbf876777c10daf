"""From a log's frames to each link's receptions. The losses are the gaps in its counter."""

import collections

import numpy as np

from aoisim import limits
from aoisim.arrays import Array
from aoisim.errors import AoisimError, listed, shown
from aoisim.logs.frames import Frames
from aoisim.logs.order import sending_order
from aoisim.logs.record import Reading, Record, by_name, counted
from aoisim.logs.sequence import STRAY, follow

_CHECK = "Check the counter and the device column, and sort the log by time."


class Tally:
    """Makes the links' records, and counts what their counters did."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._frames = self._duplicates = self._late = self._strays = 0
        self._wraps: collections.Counter[int] = collections.Counter()
        self._resets: list[int] = []

    def record(self, counters: Array, arrived: Array, lines: Array) -> Record:
        """One device's record, from its frames in the order of their arrival."""
        course = follow(counters)
        places, fits = course.places, course.places != STRAY
        self._frames += len(places)
        self._resets += lines[course.resets].tolist()
        self._wraps[course.bits] += course.wraps
        if not fits.all():
            cause = "whose counter does not fit those around it"
            self._reading.skip(cause, int((~fits).sum()), int(lines[~fits].min()))
            self._strays += int((~fits).sum())
            places, arrived, counters, lines = (x[fits] for x in (places, arrived, counters, lines))
        packets, jump = int(places.max()) + 1, ""
        if self._reading.packets + packets > limits.LOG_PACKETS and len(places) > 1:
            at = int(np.argmax(np.diff(places))) + 1
            jump = f", and at line {lines[at]:,} jumps from {counters[at - 1]} to {counters[at]}"
        return self.placed(places, arrived, packets, jump)._replace(
            stretches=len(course.resets) + 1
        )

    def placed(self, places: Array, arrived: Array, packets: int, jump: str = "") -> Record:
        """A record from frames whose places among so many packets are known."""
        self._reading.reserve(packets, jump)
        received = np.zeros(packets, bool)
        heard = places[arrived]
        received[heard] = True
        duplicates = len(heard) - int(np.count_nonzero(received))
        self._duplicates += duplicates
        if (behind := heard < np.maximum.accumulate(heard)).any():
            self._late += len(np.setdiff1d(heard[behind], heard[~behind]))
        return Record(received, duplicates=duplicates)

    def close(self) -> None:
        """Put the counts in the reading's notes, and refuse a counter that is none."""
        reading, breaks = self._reading, len(self._resets) + self._strays
        disorder = f"the counter falls or jumps in {breaks:,} of {self._frames:,} frames"
        if breaks > max(self._frames / 5, 5):
            raise AoisimError(f"{reading.path}: {disorder}, so it does not count up. {_CHECK}")
        if breaks > max(self._frames / 30, 5):
            reading.warnings.append(f"{disorder}, so losses may be miscounted. {_CHECK}")
        if self._duplicates:
            reading.notes.append(f"Dropped {counted(self._duplicates, 'duplicate')}.")
        if self._late:
            reading.notes.append(f"Put {counted(self._late, 'late frame')} back in order.")
        for bits, wraps in (+self._wraps).items():
            unseen = f" An outage of over {2**bits - 33} packets would not show." * (bits == 8)
            reading.notes.append(
                f"Counted on through {counted(wraps, f'{bits}-bit wrap')}.{unseen}"
            )
        if resets := sorted(self._resets):
            where = listed([str(line) for line in resets[:4]], 4, len(resets))
            reading.notes.append(
                f"Found {counted(len(resets), 'reset')} of the counter, at "
                f"line{'s' * (len(resets) > 1)} {where}. "
                "A reset starts a new stretch and is no loss."
            )


def _doubt_counter(reading: Reading, frames: Frames, records: dict[str, Record]) -> None:
    name, counters = shown(reading.counter), frames.counters
    heard = [
        np.flatnonzero(record.received) for record in records.values() if record.stretches == 1
    ]
    steps = np.concatenate([np.zeros(0, int), *map(np.diff, heard)])
    if len(counters) > 20 and counters.min() == counters.max() and len(records) == 1:
        raise AoisimError(
            f"{reading.path}: {name} is {counters[0]} in every frame, so it does not count up. "
            "Name the column of sequence numbers with --counter."
        )
    if len(steps) >= 10 and frames.arrived.all() and steps.min() > 1:
        reading.warnings.append(
            f"the counter never rises by less than {steps.min():,}. If {name} is a time, or counts "
            "other frames too, the losses are not real."
        )
    elif not reading.counter_is_sure and all(each.received.all() for each in records.values()):
        reading.warnings.append(
            f"the counter has no gap. If {name} only numbers the rows, it cannot show a loss."
        )


def records_of(reading: Reading, frames: Frames) -> dict[str, Record]:
    """Each device's record, by its name."""
    order, tally = sending_order(reading, frames), Tally(reading)
    counters, arrived, lines = frames.counters[order], frames.arrived[order], frames.lines[order]
    stops = np.cumsum(np.bincount(frames.devices)).tolist()
    records = {
        name: tally.record(counters[start:stop], arrived[start:stop], lines[start:stop])
        for name, start, stop in zip(frames.names, [0, *stops[:-1]], stops, strict=True)
    }
    tally.close()
    _doubt_counter(reading, frames, records)
    return by_name(records)
