"""Following one device's counter through late frames, wraps, resets and stray numbers."""

import math
from dataclasses import dataclass, field

import numpy as np

from aoisim.arrays import Array

LATE = 32
"""A frame may be this far behind the newest, and still be a late one without more proof."""
WIDTHS = (8, 12, 16, 32)
STRAY = -1
_STRAY_RUN = 3


@dataclass
class Course:
    """Where each frame stands among the packets that were sent."""

    places: Array
    """From 0, with the stretches end to end. A frame that fits nowhere is `STRAY`."""
    resets: list[int] = field(default_factory=list)
    """The frames that begin a new stretch."""
    wraps: int = 0
    bits: int = 0


class _Follower:
    """Walks numbers of which no two neighbours are equal."""

    def __init__(self, numbers: Array) -> None:
        self.numbers: list[int] = numbers.tolist()
        # A few stray numbers do not make the counter a wider one.
        spare = len(numbers) // 200
        self.bits = next((b for b in WIDTHS if np.count_nonzero(numbers >> b) <= spare), 63)
        self.size = 2**self.bits
        self.nears_top = bool(((numbers >= self.size // 8 * 7) & (numbers >> self.bits == 0)).any())
        steps = np.diff(numbers)
        steps = np.sort(np.append(steps[(steps > 0) & (steps < self.size // 2)], 1))
        self.longest_step, self.usual_step = int(steps[-1]), int(steps[int(0.98 * len(steps)) - 1])
        self.short_gap = max(math.isqrt(self.size) // 2, self.usual_step * self.nears_top)
        self.wraps = 0
        self.resets: list[int] = []

    def is_wrap(self, top: int, number: int) -> bool:
        """Whether the outage that a wrap implies is likelier than a reset."""
        gap = number + self.size - top - 1
        if top >= self.size or self.bits not in WIDTHS:
            return False
        # After a reset, the first frames would have to be lost for the counter to stand so high.
        starts_high = self.nears_top and number > 1 and gap <= max(4 * number, self.longest_step)
        return gap <= self.short_gap or starts_high

    def is_spike(self, index: int, top: int) -> bool:
        """Whether the counter comes straight back from a jump, and stays back."""
        number = self.numbers[index]
        ahead = self.numbers[index + 1 : index + 1 + _STRAY_RUN]
        for place, later in enumerate(ahead, index + 1):
            if top < later < (top + number) / 2:
                return max(self.numbers[place : place + _STRAY_RUN]) < number - LATE
        return False

    def fall(self, index: int, top: int, lowest: int, start: int) -> str:
        """What a number under the top one is: "late", "stray", "wrap" or "reset"."""
        numbers, number = self.numbers, self.numbers[index]
        back, stop = top - number, index + 1
        wraps = back > LATE and self.is_wrap(top, number)
        if wraps and self.size - back <= self.short_gap + 1:
            return "wrap"
        while stop < len(numbers) and stop - index <= LATE and numbers[stop] <= top:
            stop += 1
        run = set(numbers[index:stop])
        rise = numbers[stop] - top if stop < len(numbers) else 0
        if back <= LATE:
            resumes = 0 < rise <= max(LATE, self.usual_step)
            if len(run) <= 2 and (resumes or back <= 2):
                return "late"
            unseen = run.isdisjoint(numbers[max(start, index - 2 * LATE) : index])
            return "late" if resumes and unseen and (number >= lowest or len(run) < 4) else "reset"
        if wraps and (len(run) > 2 or not 0 < rise <= self.usual_step):
            return "wrap"
        # The counter goes on from the top if that is a smaller step than from the fallen ones.
        below = top - max(run)
        if 0 < rise <= max(below, LATE) and (below > LATE or len(run) <= 2 or number > back):
            return "late" if number >= lowest and (number > back or back <= 8 * LATE) else "stray"
        return "reset"

    def follow(self) -> list[int | None]:
        """Each number with its wraps added, or None if it is stray."""
        top = lowest = self.numbers[0]
        base = start = 0
        unwrapped: list[int | None] = []
        for index, number in enumerate(self.numbers):
            step = number - top
            if step > LATE:
                if base and self.size - LATE <= step < self.size:
                    unwrapped.append(base - self.size + number)
                    continue
                if self.is_spike(index, top):
                    unwrapped.append(None)
                    continue
            if step >= 0:
                top = number
            elif -step > min(LATE, number - 1):
                kind = self.fall(index, top, lowest - base, start)
                if kind == "stray":
                    unwrapped.append(None)
                    continue
                if kind == "wrap":
                    top, base, self.wraps = number, base + self.size, self.wraps + 1
                elif kind == "reset":
                    top, lowest, base, start = number, number, 0, index
                    self.resets.append(index)
            unwrapped.append(base + number)
        return unwrapped


def follow(counters: Array) -> Course:
    """The course of a device's counters, which are in the order of their arrival."""
    steps = np.diff(counters)
    if not (steps < 0).any():
        return Course(counters - counters[0])
    changes = np.append(True, steps != 0)
    follower = _Follower(counters[changes])
    values = np.array(follower.follow(), object)
    stray = np.equal(values, None)  # type: ignore[call-overload]
    starts = np.array([0, *follower.resets])
    stretch = np.searchsorted(starts, np.arange(len(values)), side="right") - 1
    values[stray] = values[starts][stretch[stray]]
    values = values.astype(np.int64)
    lows = np.minimum.reduceat(values, starts)
    # The cap keeps the sum in range, and lies far past any log that is let through.
    spans = np.minimum(np.maximum.reduceat(values, starts) - lows + 1, 2**38)
    places = np.where(stray, STRAY, values - lows[stretch] + (np.cumsum(spans) - spans)[stretch])
    resets = np.flatnonzero(changes)[follower.resets].tolist()
    return Course(places[np.cumsum(changes) - 1], resets, follower.wraps, follower.bits)
