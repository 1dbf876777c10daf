"""The paper's device as a table's states and moves, built from the transition law."""

import weakref

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import kernel
from aoisim.models.paper.codes import CONTINUE, IDLE, RESTART
from aoisim.models.paper.law import after, outcome_count, representative, restart_dominates
from aoisim.models.paper.state import RECEIVER_AGE, State, StateGrid, point_of, state_of, states_of

CHANNELS = np.array([0.0, 1.0, 1.0])


def outcome_chances(reliability: float, rate: float | None) -> Array:
    """The chance of each outcome (columns) under each action (rows)."""
    link = np.array([[1.0, 0.0], [reliability, 1 - reliability], [reliability, 1 - reliability]])
    return link if rate is None else np.hstack([rate * link, (1 - rate) * link])


@kernel
def _search(grid: StateGrid, start: State, merge: bool, seen: Array, queue: Array) -> int:
    queue[0] = point_of(grid, representative(grid, start) if merge else start)
    seen[queue[0]] = True
    done, found = 0, 1
    while done < found:
        state = state_of(grid, queue[done])
        done += 1
        for action in range(3):
            for outcome in range(outcome_count(grid)):
                successor = after(grid, state, action, outcome)
                point = point_of(grid, representative(grid, successor) if merge else successor)
                if not seen[point]:
                    seen[point] = True
                    queue[found] = point
                    found += 1
    return found


def reachable_points(grid: StateGrid, merge: bool = False) -> Array:
    """The points that a run can visit; with `merge`, only their representatives."""
    seen = np.zeros(grid.size, dtype=np.bool_)
    _search(grid, grid.start, merge, seen, np.empty(grid.size, dtype=np.int32))
    return np.flatnonzero(seen)


@kernel
def _number_states(grid: StateGrid, wanted: Array, points: Array, index: Array) -> int:
    """Number the wanted representatives from old to young, then point every point at its own."""
    count = 0
    for receiver_age in range(grid.receiver_cap, -1, -1):
        for device_age in range(grid.device_cap, -1, -1):
            for remaining in range(1, grid.longest + 1):
                for buffer_age in range(grid.buffer_cap, -1, -1):
                    state = State(buffer_age, device_age, receiver_age, remaining)
                    point = point_of(grid, state)
                    if wanted[point] and representative(grid, state) == state:
                        index[point] = count
                        points[count] = point
                        count += 1
    for remaining in range(1, grid.longest + 1):
        for buffer_age in range(grid.buffer_cap + 1):
            for device_age in range(grid.device_cap + 1):
                for receiver_age in range(grid.receiver_cap + 1):
                    state = State(buffer_age, device_age, receiver_age, remaining)
                    twin = representative(grid, state)
                    index[point_of(grid, state)] = index[point_of(grid, twin)]
    return count


@kernel
def _fill_successors(grid: StateGrid, points: Array, successors: Array) -> None:
    for row in range(len(points)):
        state = state_of(grid, points[row])
        for action in range(3):
            for outcome in range(successors.shape[2]):
                successor = after(grid, state, action, outcome)
                successors[row, action, outcome] = point_of(grid, successor)


@kernel
def _merge(grid: StateGrid, points: Array) -> None:
    for row in range(len(points)):
        points[row] = point_of(grid, representative(grid, state_of(grid, points[row])))


@kernel
def _useful_actions(grid: StateGrid, points: Array, useful: Array) -> None:
    for row in range(len(points)):
        state = state_of(grid, points[row])
        ready = state.remaining <= grid.packets
        useful[row, IDLE] = True
        useful[row, CONTINUE] = ready and not restart_dominates(grid, state)
        useful[row, RESTART] = ready


def successors_of(grid: StateGrid, points: Array) -> Array:
    """The point that each action and outcome leads to from each of `points`."""
    successors = np.empty((len(points), 3, outcome_count(grid)), dtype=np.int32)
    _fill_successors(grid, np.require(points, np.int64, ["C", "W"]), successors)
    return successors


def representatives(grid: StateGrid, points: Array) -> Array:
    """The point of each point's representative."""
    merged = points.astype(np.int64, order="C")
    _merge(grid, merged.ravel())
    return merged


class Chain:
    """The representative states of a grid, in the order that a scan takes them.

    Receiver age falls only at a delivery, so from old to young nearly every transition leads
    to a state that the scan has already passed.
    """

    def __init__(self, grid: StateGrid, whole_grid: bool) -> None:
        self.grid = grid
        wanted = np.full(grid.size, whole_grid)
        if not whole_grid:
            wanted[reachable_points(grid, merge=True)] = True
        points = np.empty(np.count_nonzero(wanted), dtype=np.int64)
        self.index = np.full(grid.size, -1, dtype=np.int32)
        """Each point's state number, or -1 if the chain leaves it out."""
        self.size = _number_states(grid, wanted, points, self.index)
        self.points = points[: self.size]
        self.next = self.index[successors_of(grid, self.points)].view(np.uint32)
        self.useful = np.empty((self.size, 3), dtype=np.bool_)
        _useful_actions(grid, self.points, self.useful)
        self.persistent = self.useful.copy()
        """The useful actions, less idling where that leads back to the same state."""
        is_stuck = self.next[:, IDLE, 0] == np.arange(self.size)
        self.persistent[:, IDLE] = ~(is_stuck & self.useful[:, RESTART])
        self.receiver_age = states_of(grid, self.points)[RECEIVER_AGE].astype(np.uint32)
        self.at_cap = int(np.count_nonzero(self.receiver_age == grid.receiver_cap))
        self.start = int(self.index[point_of(grid, grid.start)])


_chains: "weakref.WeakValueDictionary[tuple[StateGrid, bool], Chain]" = (
    weakref.WeakValueDictionary()
)


def chain_of(grid: StateGrid, whole_grid: bool = False) -> Chain:
    """The chain of a grid, shared by all devices that have it."""
    chain = _chains.get((grid, whole_grid))
    if chain is None:
        chain = _chains[grid, whole_grid] = Chain(grid, whole_grid)
    return chain
