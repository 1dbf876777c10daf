"""The solved values of one of the paper's devices, and the advantages that they give any state."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import kernel
from aoisim.models.paper.chain import Chain
from aoisim.models.paper.codes import CONTINUE, IDLE, RESTART
from aoisim.models.paper.law import after
from aoisim.models.paper.state import StateGrid, point_of, state_at
from aoisim.models.table import Table
from aoisim.scenario.kind import Kind
from aoisim.solvers.certificate import TIE, tie_margin
from aoisim.solvers.tables.device import DeviceSolver


@kernel
def _fill_advantages(
    grid: StateGrid,
    chances: Array,
    index: Array,
    values: Array,
    states: Array,
    margin: float,
    advantages: Array,
) -> None:
    """Fill advantages[action - 1, n] with how far each action beats idling in expected next value.

    They are NaN where a successor is outside the chain. Those within rounding of 0, or of each
    other, are made equal so that the tie rules decide.
    """
    for column in range(states.shape[1]):
        state = state_at(states, column)
        idle = size = 0.0
        for action in range(3):
            expected = 0.0
            for outcome in range(chances.shape[1]):
                if chances[action, outcome] > 0:
                    target = index[point_of(grid, after(grid, state, action, outcome))]
                    value = values[target] if target >= 0 else math.nan
                    expected += chances[action, outcome] * value
                    size = max(size, abs(value))
            if action == IDLE:
                idle = expected
            else:
                advantages[action - 1, column] = idle - expected
        for action in (CONTINUE, RESTART):
            if abs(advantages[action - 1, column]) <= TIE * size + margin:
                advantages[action - 1, column] = 0.0
        if abs(advantages[0, column] - advantages[1, column]) <= TIE * size + margin:
            advantages[1, column] = advantages[0, column]


def action_advantages(
    kind: Kind, chain: Chain, values: Array, states: Array, margin: float = 0.0
) -> Array:
    """The advantages over idling under some values, or NaN where the chain lacks a successor."""
    advantages, states = np.empty((2, states.shape[1])), np.require(states, np.int64, ["C", "W"])
    terms = kind.grid, kind.chances, chain.index, np.ascontiguousarray(values)
    _fill_advantages(*terms, states, float(margin), advantages)
    return advantages


def scheduled(table: Table, chance: float) -> Table:
    """The table of a device that gets a channel only by chance, and must then use it."""
    waits = np.flatnonzero(table.possible[IDLE])
    targets = table.targets[:, [IDLE]][:, :, waits].repeat(len(table.channels), axis=1)
    sends = chance * (table.channels > 0)
    idling = (1 - sends[:, None]) * table.chances[:, [IDLE]][:, :, waits]
    allowed = table.allowed.copy()
    allowed[:, IDLE] = ~allowed[:, RESTART]
    return replace(
        table,
        targets=np.ascontiguousarray(np.concatenate([targets, table.targets], axis=2)),
        allowed=allowed,
        chances=np.ascontiguousarray(np.concatenate([idling, sends[:, None] * table.chances], 2)),
        channels=sends,
        ageing=table.ageing._replace(persistent=None),
    )


@dataclass(frozen=True)
class DeviceValues:
    """With `chance` the device is scheduled at random; else it pays `price` to send."""

    kind: Kind
    chain: Chain
    price: float
    chance: float | None
    values: Array

    @functools.cached_property
    def _everywhere(self) -> tuple[Chain, Array]:
        """Values for the whole grid, solved only if an unreachable state is asked about."""
        chain, table = self.kind.chain(whole_grid=True), self.kind.table(whole_grid=True)
        solver = DeviceSolver(table if self.chance is None else scheduled(table, self.chance))
        values = solver.solve(self.price).values
        return chain, values - values[chain.start] + self.values[self.chain.start]

    def at(self, points: Array) -> Array:
        """The value of each point."""
        chain, values = self.chain, self.values
        if (chain.index[points] < 0).any():
            chain, values = self._everywhere
        return np.asarray(values[chain.index[points]])

    def advantages(self, states: Array) -> Array:
        """How far CONTINUE (row 0) and RESTART (row 1) beat idling in each state."""
        margin = tie_margin([self.kind])
        advantages = action_advantages(self.kind, self.chain, self.values, states, margin)
        if (outside := np.isnan(advantages).any(axis=0)).any():
            advantages[:, outside] = action_advantages(
                self.kind, *self._everywhere, states[:, outside], margin
            )
        return advantages

    def actions(self) -> Array:
        """What the device does with a channel in each state of its chain."""
        chain, chances = self.chain, self.kind.chances
        going_on, restarting = (
            self.values[chain.next[:, action]] @ chances[action] for action in (CONTINUE, RESTART)
        )
        restarts = ~chain.useful[:, CONTINUE] | (restarting < going_on - tie_margin([self.kind]))
        return np.where(chain.useful[:, RESTART], np.where(restarts, RESTART, CONTINUE), IDLE)
