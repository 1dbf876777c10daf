"""One device's average-cost MDP, either scheduled at random or paying a price a channel slot.

    gain + h(s) = c(s) + min over a of [price * sends(a) + E h(s')]

A scan from old states to young carries values through a whole delivery cycle, so the slow,
nearly periodic mixing of slots never shows. Beside h it carries h's slope in the gain, which
gives a Newton step on the gain, and its slope in the price, which gives the channel usage.
"""

import functools
from dataclasses import dataclass

import numpy as np

from aoisim.arrays import Array
from aoisim.model.codes import CONTINUE, IDLE, RESTART
from aoisim.model.kind import Kind
from aoisim.solvers.certificate import bracket, is_closed, negligible_cost, tie_margin
from aoisim.solvers.tables import device_kernels as kernels
from aoisim.solvers.tables.chain import Chain, chain_of, outcome_chances
from aoisim.solvers.tables.device_kernels import FREE, PERSISTENT, SCHEDULED, TIME, USAGE, VALUE

TOLERANCE = 1e-10
MAX_SCANS = 20_000
_UNDAMPED_SCANS = 12
_USAGE_SCANS = 30


@dataclass(frozen=True)
class DeviceValues:
    """A solved device. With `chance` it is scheduled at random; else it pays `price` to send."""

    kind: Kind
    chain: Chain
    price: float
    chance: float | None
    values: Array

    @functools.cached_property
    def _everywhere(self) -> tuple[Chain, Array]:
        """Values for the whole grid, solved only if an unreachable state is asked about."""
        solver = DeviceSolver(self.kind, whole_grid=True)
        solver.solve(self.price, self.chance)
        values = solver.work[:, VALUE]
        return solver.chain, values - values[solver.chain.start] + self.values[self.chain.start]

    def at(self, cells: Array) -> Array:
        """The value of each cell."""
        chain, values = self.chain, self.values
        if (chain.index[cells] < 0).any():
            chain, values = self._everywhere
        found: Array = values[chain.index[cells]]
        return found

    def advantages(self, states: Array) -> Array:
        """How far CONTINUE (row 0) and RESTART (row 1) beat idling in each state."""
        margin = tie_margin([self.kind])
        advantages = action_advantages(self.kind, self.chain, self.values, states, margin)
        if (outside := np.isnan(advantages).any(axis=0)).any():
            advantages[:, outside] = action_advantages(
                self.kind, *self._everywhere, states[:, outside], margin
            )
        return advantages


def action_advantages(
    kind: Kind, chain: Chain, values: Array, states: Array, margin: float = 0.0
) -> Array:
    """The advantages over idling under some values, or NaN where the chain lacks a successor."""
    advantages = np.empty((2, states.shape[1]))
    kernels.sending_advantages(
        kind.shape,
        outcome_chances(kind.device),
        chain.index,
        np.ascontiguousarray(values),
        np.require(states, np.int64, ["C", "W"]),
        float(margin),
        advantages,
    )
    return advantages


class DeviceSolver:
    """Solves one kind of device, each time starting from its last solution."""

    def __init__(self, kind: Kind, whole_grid: bool = False) -> None:
        self.kind = kind
        self.chain = chain_of(kind.shape, whole_grid)
        self.work = np.zeros((self.chain.size, 3))
        self.price = 0.0
        self.chance: float | None = None
        self.bounds = (0.0, np.inf)
        self.usage = 0.0
        self.scans = 0
        self.converged = False
        self.abandoned = False
        self._gain = 0.0
        self._costs, self._surcharges, self._useful = kind.costs, np.zeros(0), self.chain.useful
        self._chances = outcome_chances(kind.device)
        self._negligible = negligible_cost([kind])

    def solve(
        self, price: float = 0.0, chance: float | None = None, max_scans: int = MAX_SCANS
    ) -> "DeviceSolver":
        """Solve at a price, or at a scheduling chance."""
        if self.abandoned:
            self.work[:] = self._gain = 0.0
        else:
            # The last policy's values are linear in the price.
            step = price - self.price
            self.work[:, VALUE] += step * self.price_slopes()
            self._gain += step * self.usage
        self.price, self.chance, self.scans = price, chance, 0
        self.abandoned = chance == 0
        give_up = float(self._costs[-1])
        self.bounds = (give_up, give_up)
        if not self.abandoned:
            self._iterate(give_up, max_scans)
        self.converged = self._is_closed(self.bounds)
        if self.abandoned:
            self._wind_down(give_up, max_scans)
        return self

    def chosen_actions(self) -> Array:
        """What the device does with a channel in each state, by the last solve."""
        chain, values = self.chain, self.work[:, VALUE]
        going_on, restarting = (
            values[chain.next[:, a]] @ self._chances[a] for a in (CONTINUE, RESTART)
        )
        restarts = ~chain.useful[:, CONTINUE] | (restarting < going_on - tie_margin([self.kind]))
        return np.where(chain.useful[:, RESTART], np.where(restarts, RESTART, CONTINUE), IDLE)

    def surcharged(self, actions: Array, surcharges: Array) -> tuple[float, float]:
        """Bounds on the cost of fixed actions, if the first states cost so much more."""
        self._useful, self._surcharges = actions[:, None] == np.arange(3), surcharges
        self.scans = 0
        self._iterate(np.inf, MAX_SCANS)
        return self.bounds

    def _is_closed(self, bounds: tuple[float, float]) -> bool:
        # Rounding adds up along a delivery cycle, so a long one cannot close as far.
        cycle = self.kind.shape.receiver_cap
        return is_closed(bounds, TOLERANCE * max(1.0, cycle / 200), self._negligible)

    def price_slopes(self) -> Array:
        """How each value changes with the price, while the policy stays the same."""
        slopes: Array = self.work[:, USAGE] - self.usage * self.work[:, TIME]
        return slopes

    def solution(self) -> DeviceValues:
        """The values of the last solve."""
        values = self.work[:, VALUE].copy()
        return DeviceValues(self.kind, self.chain, self.price, self.chance, values)

    def _scan(self, mode: int, gain: float) -> tuple[float, float]:
        chain = self.chain
        chance = 1.0 if self.chance is None else self.chance
        problem = (chain.next, self._useful, chain.receiver_age, self._chances, self._costs)
        terms = (self._surcharges, mode, float(chance), float(self.price), float(gain))
        # States at the cap lead back to each other, so they get more passes than the rest.
        for _ in range(min(chain.size // chain.at_cap // 3, 3 if mode != SCHEDULED else 30)):
            kernels.scan(*problem, *terms, chain.at_cap, self.work)
        self.scans += 1
        return kernels.scan(*problem, *terms, chain.size, self.work)

    def _iterate(self, give_up: float, max_scans: int) -> None:
        """Solve with idling for ever at the cap ruled out.

        If the gain then beats the cost at the cap, that rule cost nothing. If it does not,
        giving up is optimal.
        """
        mode = PERSISTENT if self.chance is None else SCHEDULED
        low, high, settled = 0.0, np.inf, 0
        anchor = self.chain.start
        while self.scans < max_scans:
            before = self.work.copy() if self.scans >= _UNDAMPED_SCANS else None
            least, greatest = self._scan(mode, self._gain)
            now = bracket(self._gain + least, self._gain + greatest)
            low, high = max(low, now[0]), min(high, now[1])
            self.bounds = (min(low, high, give_up), min(high, give_up))
            if mode == PERSISTENT and low >= give_up * (1 - TOLERANCE / 2):
                self.abandoned = True
                return
            drift, time, usage = self.work[anchor]
            time = max(time, 1.0)
            previous, self.usage = self.usage, min(max(usage / time, 0.0), 1.0)
            step = min(max(self._gain + drift / time, low), high) - self._gain
            if before is not None:
                # Damping ends the cycles that perfect links leave among deliveries.
                self.work += 0.4 * (before - self.work)
                step *= 0.6
            kernels.recentre(self.work, anchor, step)
            self._gain += step
            if self._is_closed(now) or (before is not None and self._is_closed((low, high))):
                settled += 1
                steady = mode == SCHEDULED or abs(self.usage - previous) < 1e-10
                if (steady and self._is_closed(now)) or settled > _USAGE_SCANS:
                    return

    def _wind_down(self, give_up: float, max_scans: int) -> None:
        """The values of a device that ends up silent: what it can still save on the way."""
        self.work[:] = self.usage = 0.0
        while self.scans < max_scans:
            least, _ = self._scan(FREE if self.chance is None else SCHEDULED, give_up)
            if -least <= TOLERANCE * (give_up - self.work[:, VALUE].min()):
                return
