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
_COMMON = 5
"""An outage is no surprise on a link that has this many as long."""


@dataclass
class Course:
    """Where each frame stands among the packets that were sent."""

    places: Array
    """From 0, with the stretches end to end. A frame that fits nowhere is `STRAY`."""
    resets: list[int] = field(default_factory=list)
    """The frames that begin a new stretch."""
    wraps: int = 0
    bits: int = 0


def _width(numbers: Array) -> int:
    """The fewest bits that hold a counter. A lone stray number does not widen it."""
    highest, first = int(np.minimum(numbers[1:], numbers[:-1]).max()), int(numbers[0])
    if any(2**bits // 8 * 7 <= first < 2**bits for bits in WIDTHS):
        highest = max(highest, first)
    return next((bits for bits in WIDTHS if highest < 2**bits), 62)


class _Follower:
    """Walks numbers of which no two neighbours are equal."""

    def __init__(self, numbers: Array) -> None:
        self.numbers: list[int] = numbers.tolist()
        self.bits = _width(numbers)
        self.size, steps = 1 << self.bits, np.diff(numbers)
        self.nears_top = bool(((numbers >= self.size // 8 * 7) & (numbers < self.size)).any())
        self.short_gap = math.isqrt(self.size) // 2
        self.wraps_often = np.count_nonzero(abs(steps + self.size) <= self.short_gap + 1) > 1
        # How far frames fall behind where no reset could be the cause.
        self.jitter = int(-steps[(steps >= -LATE) & (numbers[1:] > LATE)].min(initial=0))
        rises = np.sort(np.append(steps[(steps > 0) & (steps < self.size // 2)], 1))
        self.longest_step, self.usual_step = int(rises[-1]), int(rises[int(0.98 * len(rises)) - 1])
        self.common_step = max(self.usual_step, int(rises[-_COMMON:][0]))
        self.wraps = 0
        self.resets: list[int] = []

    def is_wrap(self, top: int, number: int) -> bool:
        """Whether the outage that a wrap implies is likelier than a reset."""
        gap = number + self.size - top - 1
        if top >= self.size or self.bits not in WIDTHS:
            return False
        if gap <= self.short_gap:
            return True
        if not self.nears_top:
            return number > 1 and gap <= self.common_step
        if number > 1:
            # After a reset, the first frames would have to be lost for the counter to be so high.
            return gap <= max(4 * number, 2 * self.longest_step)
        if self.wraps_often:
            return gap <= max(self.common_step, min(2 * self.longest_step, self.size // 4))
        return gap <= (self.longest_step if gap < self.size // 8 else self.common_step)

    def is_spike(self, index: int, top: int) -> bool:
        """Whether the counter comes straight back from a jump, and stays back."""
        number = self.numbers[index]
        ahead = self.numbers[index + 1 : index + 1 + _STRAY_RUN]
        # A narrow counter comes round again within a few outages.
        near = top + self.short_gap if self.bits == 8 and number < self.size else (top + number) / 2
        for place, later in enumerate(ahead, index + 1):
            if top < later < near:
                return max(self.numbers[place : place + _STRAY_RUN]) < number - LATE
        return False

    def ahead(self, index: int, top: int) -> tuple[set[int], int]:
        """The next numbers up to the top one, and how far the one after them passes it.

        That is 0 where the log ends first, and negative where the counter stays down for long.
        """
        numbers, stop = self.numbers, index + 1
        while stop < len(numbers) and numbers[stop] <= top:
            if stop - index >= LATE:
                return set(numbers[index:stop]), -1
            stop += 1
        return set(numbers[index:stop]), numbers[stop] - top if stop < len(numbers) else 0

    def short_fall(self, index: int, top: int, lowest: int, start: int) -> str:
        """Whether a number that is near both 0 and the top one is "late" or a "reset"."""
        number = self.numbers[index]
        wrapped = lowest < 0
        if top - number <= max(self.jitter, self.short_gap * wrapped):
            return "late"
        run, rise = self.ahead(index, top)
        resumes = 0 < rise <= max(LATE, self.usual_step)
        if len(run) <= 2 and (resumes or top - number <= 2):
            return "late"
        unseen = run.isdisjoint(self.numbers[max(start, index - 2 * LATE) : index])
        return "late" if resumes and unseen and (number >= lowest or len(run) < 4) else "reset"

    def long_fall(self, index: int, top: int, lowest: int) -> str:
        """Whether a number far under the top one is "late", "stray", a "wrap" or a "reset"."""
        number = self.numbers[index]
        back, wraps = top - number, self.is_wrap(top, number)
        if wraps and self.size - back <= self.short_gap + 1:
            return "wrap"
        run, rise = self.ahead(index, top)
        if wraps and (len(run) > 1 or not 0 < rise <= self.short_gap):
            return "wrap"
        below = top - max(run)
        if len(run) <= _STRAY_RUN:
            # The counter goes on from the top if that is a smaller step than from these.
            resumes = 0 < rise <= max(below, LATE)
        else:
            resumes = 0 < rise <= LATE and (number > back or below > top / 2)
        if resumes:
            return "late" if number >= lowest and (number > back or back <= 8 * LATE) else "stray"
        ends = rise == 0 and number >= lowest and back <= min(number, 8 * LATE)
        return "late" if ends else "reset"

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
                if -step > LATE:
                    kind = self.long_fall(index, top, lowest - base)
                else:
                    kind = self.short_fall(index, top, lowest - base, start)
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
