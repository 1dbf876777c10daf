"""One device's table at a price y for each slot on a channel.

    gain + h(s) = min over a of [c(s, a) + y u(a) + E h(s')]

A scan takes the states in order, and uses new values at once. From old states to young, it carries
values through a whole delivery cycle, so the slow, nearly periodic mixing of slots never shows.
Beside h it carries h's slope in the gain, which gives a Newton step on the gain, and its slope in
the price, which gives the use of the channels.
"""

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import kernel
from aoisim.models.table import Table
from aoisim.solvers.certificate import SLACK, TIE, bracket, is_closed, negligible_cost
from aoisim.solvers.price import Answer

TOLERANCE = 1e-10
MAX_SCANS = 20_000
_UNDAMPED_SCANS = 12
_USAGE_SCANS = 30

# The columns of the work: the value, and its slopes in the gain and in the price.
VALUE, TIME, USAGE = range(3)


@kernel
def _scan_sized(
    actions: int,
    outcomes: int,
    targets: Array,
    allowed: Array,
    profile_of: Array,
    costs: Array,
    chances: Array,
    channels: Array,
    price: float,
    gain: float,
    count: int,
    work: Array,
) -> tuple[float, float]:
    """Update the first `count` states in place. Returns the least and greatest change."""
    least = greatest = 0.0
    for state in range(count):
        profile, best, chosen, stays = profile_of[state], np.inf, np.uint64(0), 0.0
        for action in range(actions):
            if not allowed[state, action]:
                continue
            total = stay = 0.0
            for outcome in range(outcomes):
                target, chance = targets[state, action, outcome], chances[profile, action, outcome]
                if target == state:
                    stay += chance
                elif chance:
                    total += chance * work[target, VALUE]
            total += costs[profile, action] - gain + channels[action] * price
            # A state that can lead to itself is solved for, unless it can lead nowhere else.
            if stay > 1 - 1e-14:
                total, stay = total + work[state, VALUE], 1.0
            elif stay > 0:
                total /= 1 - stay
            # Near ties keep the earlier action, so that rounding cannot flip the usage.
            if total + TIE * (abs(total) + gain) < best:
                chosen, stays = np.uint64(action), stay
            best = min(best, total)

        time, usage = 1.0, channels[chosen]
        for outcome in range(outcomes):
            target, chance = targets[state, chosen, outcome], chances[profile, chosen, outcome]
            if chance and (target != state or stays == 1):
                time += chance * work[target, TIME]
                usage += chance * work[target, USAGE]
        if 0 < stays < 1:
            time, usage = time / (1 - stays), usage / (1 - stays)
        change, slack = best - work[state, VALUE], SLACK * costs[profile, chosen]
        least, greatest = min(least, change + slack), max(greatest, change - slack)
        work[state, VALUE], work[state, TIME], work[state, USAGE] = best, time, usage
    return least, greatest


@kernel
def _scan(
    targets: Array,
    allowed: Array,
    profile_of: Array,
    costs: Array,
    chances: Array,
    channels: Array,
    price: float,
    gain: float,
    count: int,
    work: Array,
) -> tuple[float, float]:
    """The commonest size gets a copy of the scan whose loops unroll."""
    terms = targets, allowed, profile_of, costs, chances, channels, price, gain, count, work
    _, actions, outcomes = targets.shape
    if actions == 3 and outcomes == 2:
        return _scan_sized(3, 2, *terms)
    return _scan_sized(actions, outcomes, *terms)


@kernel
def _recentre(work: Array, anchor: int, gain_step: float) -> None:
    """Move the values to a new gain, and make every column 0 at the anchor."""
    value, time, usage = work[anchor, VALUE], work[anchor, TIME], work[anchor, USAGE]
    for state in range(len(work)):
        work[state, TIME] -= time
        work[state, USAGE] -= usage
        work[state, VALUE] -= value + gain_step * work[state, TIME]


class DeviceSolver:
    """Each solve starts from the last, also after `table` is set to another of the same states."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.price, self.usage, self.bounds = 0.0, 0.0, (0.0, np.inf)
        self.scans, self.converged = 0, False
        self._work, self._gain, self._gave_up = np.zeros((table.size, 3)), 0.0, False
        self._negligible = negligible_cost([table.costs])

    @property
    def values(self) -> Array:
        """A copy of each state's value."""
        return self._work[:, VALUE].copy()

    def price_slopes(self) -> Array:
        """How each value changes with the price, while the policy stays the same."""
        return np.asarray(self._work[:, USAGE] - self.usage * self._work[:, TIME])

    def answer_at(self, price: float) -> Answer:
        """Bounds on the gain at a price, and the use of the channels."""
        return Answer(*self.solve(price).bounds, self.usage)

    def solve(self, price: float = 0.0, max_scans: int = MAX_SCANS) -> "DeviceSolver":
        """Solve at a price."""
        if self._gave_up:
            self._work[:] = self._gain = 0.0
        else:
            # The last policy's values are linear in the price.
            step = price - self.price
            self._work[:, VALUE] += step * self.price_slopes()
            self._gain += step * self.usage
        silent = self.table.ageing.silent_cost
        self.price, self.scans, self.bounds = price, 0, (silent, silent)
        self._gave_up = silent < np.inf and not self.table.channels.any()
        if not self._gave_up:
            self._iterate(max_scans)
        self.converged = self._is_closed(self.bounds)
        if self._gave_up:
            self._wind_down(max_scans)
        return self

    def _is_closed(self, bounds: tuple[float, float]) -> bool:
        # Rounding adds up along a delivery cycle, so a long one cannot close as far.
        tolerance = TOLERANCE * max(1.0, self.table.ageing.cap / 200)
        return is_closed(bounds, tolerance, self._negligible)

    def _scan(self, allowed: Array, gain: float) -> tuple[float, float]:
        table, at_cap = self.table, self.table.ageing.at_cap
        rows = table.targets, allowed, table.profile_of, table.costs, table.chances, table.channels
        terms = *rows, float(self.price), float(gain)
        # States at the cap get more passes than the rest, and most if only chance leads them out.
        passes = 30 if table.ageing.persistent is None else 3
        for _ in range(min(table.size // at_cap // 3, passes) if at_cap else 0):
            _scan(*terms, at_cap, self._work)
        self.scans += 1
        return _scan(*terms, table.size, self._work)

    def _iterate(self, max_scans: int) -> None:
        """Solve with staying silent for ever ruled out, where the table tells how.

        If the gain then beats the cost of silence, that rule cost nothing. If it does not, giving
        up is optimal.
        """
        work, anchor, ageing = self._work, self.table.start, self.table.ageing
        allowed = self.table.allowed if ageing.persistent is None else ageing.persistent
        silent, low, high, settled = ageing.silent_cost, 0.0, np.inf, 0
        most = self.table.channels.max()
        while self.scans < max_scans:
            before = work.copy() if self.scans >= _UNDAMPED_SCANS else None
            least, greatest = self._scan(allowed, self._gain)
            now = bracket(self._gain + least, self._gain + greatest)
            low, high = max(low, now[0]), min(high, now[1])
            self.bounds = (min(low, high, silent), min(high, silent))
            if ageing.persistent is not None and low >= silent * (1 - TOLERANCE / 2):
                self._gave_up = True
                return
            drift, time, usage = work[anchor]
            time, previous = max(time, 1.0), self.usage
            self.usage = min(max(usage / time, 0.0), most)
            step = min(max(self._gain + drift / time, low), high) - self._gain
            if before is not None:
                # Damping ends the cycles that perfect links leave among deliveries.
                work += 0.4 * (before - work)
                step *= 0.6
            _recentre(work, anchor, step)
            self._gain += step
            if self._is_closed(now) or (before is not None and self._is_closed((low, high))):
                settled += 1
                steady = abs(self.usage - previous) < 1e-10
                if (steady and self._is_closed(now)) or settled > _USAGE_SCANS:
                    return

    def _wind_down(self, max_scans: int) -> None:
        """The values of a device that ends up silent: what it can still save on the way."""
        self._work[:] = self.usage = 0.0
        silent = self.table.ageing.silent_cost
        while self.scans < max_scans:
            least, _ = self._scan(self.table.allowed, silent)
            if -least <= TOLERANCE * (silent - self._work[:, VALUE].min()):
                return
