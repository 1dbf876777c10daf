"""The paper's algorithms, state by state on its whole grid.

Structure-aware means this: once an action restarts a device, it stays best when only that
device's age is higher, so those states need no minimisation.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aoisim import limits, progress
from aoisim.arrays import Array
from aoisim.jit import kernel
from aoisim.models.paper.chain import successors_of
from aoisim.models.paper.codes import IDLE, RESTART
from aoisim.models.paper.state import DEVICE_AGE, RECEIVER_AGE, REMAINING, states_of
from aoisim.scenario.fleet import Fleet
from aoisim.solvers.certificate import (
    SLACK,
    TIE,
    bracket,
    is_closed,
    share_done,
    tie_margin,
)
from aoisim.solvers.joint.bellman import Bellman, aligned
from aoisim.solvers.joint.exact import ExactSolution
from aoisim.solvers.joint.fleet_space import FleetSpace
from aoisim.solvers.joint.space import JointValues, joint_terms

MINIMISE, USE_STRUCTURE, KEEP_POLICY = range(3)
_DAMPING = 0.7
_EVALUATION_SCANS = 200


class _Tables(NamedTuple):
    """Per-device facts, indexed by device and point. Steps are already scaled to joint states."""

    sizes: Array
    steps: Array
    costs: Array
    ready: Array
    younger: Array
    """How many joint states back the same state lies with a device age of one less, or 0."""


@kernel
def _scan(
    tables: _Tables,
    terms: tuple[Array, ...],
    margin: float,
    mode: int,
    values: Array,
    changes: Array,
    policy: Array,
    points: Array,
    expected: Array,
) -> tuple[float, float, int]:
    """Fill in Th - h and the policy. Returns the extreme residuals and the minimisations made."""
    sizes, steps, costs, ready, younger = tables
    actions, first_term, outcomes, chances = terms
    devices, least, greatest, minimisations = len(sizes), np.inf, -np.inf, 0
    points[:] = 0
    for state in range(len(values)):
        known, cost = policy[state] if mode == KEEP_POLICY else -1, 0.0
        for k in range(devices):
            cost += costs[k, points[k]]
            back = younger[k, points[k]]
            if mode == USE_STRUCTURE and back and actions[policy[state - back], k] == RESTART:
                known = policy[state - back]
        first, stop = (0, len(actions)) if known < 0 else (known, known + 1)
        minimisations += known < 0
        best = np.inf
        for action in range(first, stop):
            total = 0.0
            for term in range(first_term[action], first_term[action + 1]):
                target = 0
                for k in range(devices):
                    target += steps[k, points[k], actions[action, k], outcomes[term, k]]
                total += chances[term] * values[target]
            for k in range(devices):
                if actions[action, k] != IDLE and not ready[k, points[k]]:
                    total = np.inf
            expected[action] = total
            best = min(best, total)
        while expected[first] > best + TIE * abs(best) + margin:
            first += 1
        policy[state] = first
        changes[state] = cost + best - values[state]
        least = min(least, changes[state] + SLACK * cost)
        greatest = max(greatest, changes[state] - SLACK * cost)
        for k in range(devices - 1, -1, -1):
            points[k] = points[k] + 1 if points[k] + 1 < sizes[k] else 0
            if points[k]:
                break
    return least, greatest, minimisations


def grid_sizes(fleet: Fleet, remedy: str) -> list[int]:
    """Each device's number of points, unless the joint grid is too large to go through."""
    sizes = [fleet.kinds[kind].grid.size for kind in fleet.kind_of[:64]]
    what = f"The paper's state grid has {'over ' * (fleet.size > 64)}{{}} states"
    limits.require(math.prod(sizes), limits.GRID_STATES, what, remedy)
    return sizes


class Grid:
    """Every joint state. The last device's point varies fastest."""

    def __init__(self, fleet: Fleet, remedy: str) -> None:
        self.sizes = grid_sizes(fleet, remedy)
        self.size = math.prod(self.sizes)
        kinds = [fleet.kinds[kind] for kind in fleet.kind_of]
        self.terms = joint_terms([kind.table() for kind in kinds], fleet.channels)
        self._chances = self.terms.chances([kind.chances for kind in kinds])
        room = (fleet.size, max(self.sizes))
        self._tables = tables = _Tables(
            np.array(self.sizes),
            np.zeros((*room, 3, 4), dtype=np.int32),
            np.zeros(room),
            np.zeros(room, dtype=np.bool_),
            np.zeros(room, dtype=np.int64),
        )
        for k, kind in enumerate(kinds):
            grid, stride = kind.grid, math.prod(self.sizes[k + 1 :])
            points = np.arange(grid.size)
            states, steps = states_of(grid, points), successors_of(grid, points)
            tables.steps[k, points, :, : steps.shape[2]] = steps * stride
            tables.costs[k, points] = kind.costs[states[RECEIVER_AGE]]
            tables.ready[k, points] = states[REMAINING] <= grid.packets
            tables.younger[k, points] = (states[DEVICE_AGE] > 0) * grid.strides.device_age * stride
        self.policy = np.zeros(self.size, dtype=np.int32)
        self.changes = np.zeros(self.size)
        self.minimisations = self.saved = 0
        self._margin = float(tie_margin(fleet.kinds))

    def scan(self, mode: int, values: Array) -> tuple[float, float]:
        """Update `policy` and `changes` under some values. Returns the bounds that they suggest."""
        scratch = np.zeros(len(self.sizes), dtype=np.int64), np.zeros(len(self.terms.actions))
        least, greatest, made = _scan(
            self._tables,
            (*self.terms[:3], self._chances),
            self._margin,
            mode,
            values,
            self.changes,
            self.policy,
            *scratch,
        )
        if mode != KEEP_POLICY:
            self.minimisations += made
            self.saved += self.size - made
        return bracket(least, greatest)

    def additive(self, parts: Sequence[Array]) -> Array:
        """The sum of one function of point for each device."""
        total = np.zeros(1)
        for part in parts:
            total = (total[:, None] + part).ravel()
        return total


def solve_on_grid(
    fleet: Fleet, tolerance: float, max_iterations: int, *, structured: bool, evaluate: bool
) -> tuple[ExactSolution[FleetSpace], Grid]:
    """Relative value iteration or, with `evaluate`, policy iteration.

    Policies are evaluated by damped scans, not by a linear solve, which would be singular
    whenever a policy on the way has two recurrent classes.
    """
    grid = Grid(fleet, 'Use the default method, "value-iteration", which skips most of them.')
    space = FleetSpace(fleet, np.arange(fleet.size))
    values, prices = np.zeros(grid.size), np.zeros(fleet.size)
    negligible = space.negligible

    def advance() -> None:
        values[:] += _DAMPING * grid.changes
        values[:] -= values.min()

    with progress.task("Solving exactly") as report:
        for iterations in range(1, max_iterations + 1):  # noqa: B007
            bounds = grid.scan(USE_STRUCTURE if structured else MINIMISE, values)
            report(share_done(bounds, tolerance), f"{bounds[0]:.7g} to {bounds[1]:.7g}")
            if is_closed(bounds, tolerance, negligible):
                break
            advance()
            spread = first_spread = bounds[1] - bounds[0]
            for _ in range(_EVALUATION_SCANS if evaluate else 0):
                low, high = grid.scan(KEEP_POLICY, values)
                # With two recurrent classes the spread stops falling, and values only drift apart.
                if not 0.001 * first_spread < high - low < 0.99 * spread:
                    break
                spread = high - low
                advance()

    # The bounds come from a full minimisation over the states that the policy keeps, so they do
    # not rest on the structure. Should they be wider than the grid's, scans go on there.
    numbers = space.states()
    points = [chain.points[numbers[:, k]] for k, chain in enumerate(space.chains)]
    matrix, spare = aligned(space.rows, space.width), aligned(space.rows, space.width)
    kept = values[np.ravel_multi_index(points, grid.sizes)].reshape(space.rows, -1)
    matrix[:] = space.padded(kept.T).T
    with Bellman(space, prices) as bellman:
        while True:
            bounds = bellman.apply(matrix, spare, bounds[0], _DAMPING)
            converged = is_closed(bounds, tolerance, negligible)
            if converged or iterations == max_iterations:
                result = JointValues(space, matrix, sum(bounds) / 2, prices)
                return ExactSolution(result, bounds, converged, iterations), grid
            matrix, spare, iterations = spare, matrix, iterations + 1
