"""The paper's device as a table's states and moves, built from the transition law."""

import weakref

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import kernel
from aoisim.model.codes import CONTINUE, IDLE, RESTART
from aoisim.model.law import after, outcome_count, representative, restart_dominates
from aoisim.model.state import RECEIVER_AGE, Shape, State, cell_of, state_of, states_of

CHANNELS = np.array([0.0, 1.0, 1.0])


def outcome_chances(reliability: float, rate: float | None) -> Array:
    """The chance of each outcome (columns) under each action (rows)."""
    link = np.array([[1.0, 0.0], [reliability, 1 - reliability], [reliability, 1 - reliability]])
    return link if rate is None else np.hstack([rate * link, (1 - rate) * link])


@kernel
def _search(shape: Shape, start: State, merge: bool, seen: Array, queue: Array) -> int:
    queue[0] = cell_of(shape, representative(shape, start) if merge else start)
    seen[queue[0]] = True
    done, found = 0, 1
    while done < found:
        state = state_of(shape, queue[done])
        done += 1
        for action in range(3):
            for outcome in range(outcome_count(shape)):
                successor = after(shape, state, action, outcome)
                cell = cell_of(shape, representative(shape, successor) if merge else successor)
                if not seen[cell]:
                    seen[cell] = True
                    queue[found] = cell
                    found += 1
    return found


def reachable_cells(shape: Shape, merge: bool = False) -> Array:
    """The cells that a run can visit; with `merge`, only their representatives."""
    seen = np.zeros(shape.size, dtype=np.bool_)
    _search(shape, shape.start, merge, seen, np.empty(shape.size, dtype=np.int32))
    return np.flatnonzero(seen)


@kernel
def _number_states(shape: Shape, wanted: Array, cells: Array, index: Array) -> int:
    """Number the wanted representatives from old to young, then point every cell at its own."""
    count = 0
    for receiver_age in range(shape.receiver_cap, -1, -1):
        for device_age in range(shape.device_cap, -1, -1):
            for remaining in range(1, shape.longest + 1):
                for buffer_age in range(shape.buffer_cap, -1, -1):
                    state = State(buffer_age, device_age, receiver_age, remaining)
                    cell = cell_of(shape, state)
                    if wanted[cell] and representative(shape, state) == state:
                        index[cell] = count
                        cells[count] = cell
                        count += 1
    for remaining in range(1, shape.longest + 1):
        for buffer_age in range(shape.buffer_cap + 1):
            for device_age in range(shape.device_cap + 1):
                for receiver_age in range(shape.receiver_cap + 1):
                    state = State(buffer_age, device_age, receiver_age, remaining)
                    twin = representative(shape, state)
                    index[cell_of(shape, state)] = index[cell_of(shape, twin)]
    return count


@kernel
def _fill_successors(shape: Shape, cells: Array, successors: Array) -> None:
    for row in range(len(cells)):
        state = state_of(shape, cells[row])
        for action in range(3):
            for outcome in range(successors.shape[2]):
                successor = after(shape, state, action, outcome)
                successors[row, action, outcome] = cell_of(shape, successor)


@kernel
def _merge(shape: Shape, cells: Array) -> None:
    for row in range(len(cells)):
        cells[row] = cell_of(shape, representative(shape, state_of(shape, cells[row])))


@kernel
def _useful_actions(shape: Shape, cells: Array, useful: Array) -> None:
    for row in range(len(cells)):
        state = state_of(shape, cells[row])
        ready = state.remaining <= shape.packets
        useful[row, IDLE] = True
        useful[row, CONTINUE] = ready and not restart_dominates(shape, state)
        useful[row, RESTART] = ready


def successors_of(shape: Shape, cells: Array) -> Array:
    """The cell that each action and outcome leads to from each of `cells`."""
    successors = np.empty((len(cells), 3, outcome_count(shape)), dtype=np.int32)
    _fill_successors(shape, np.require(cells, np.int64, ["C", "W"]), successors)
    return successors


def representatives(shape: Shape, cells: Array) -> Array:
    """The cell of each cell's representative."""
    merged = cells.astype(np.int64, order="C")
    _merge(shape, merged.ravel())
    return merged


class Chain:
    """The representative states of a shape, in the order that a scan takes them.

    Receiver age falls only at a delivery, so from old to young nearly every transition leads
    to a state that the scan has already passed.
    """

    def __init__(self, shape: Shape, whole_grid: bool) -> None:
        self.shape = shape
        wanted = np.full(shape.size, whole_grid)
        if not whole_grid:
            wanted[reachable_cells(shape, merge=True)] = True
        cells = np.empty(np.count_nonzero(wanted), dtype=np.int64)
        self.index = np.full(shape.size, -1, dtype=np.int32)
        """Each cell's state number, or -1 if the chain leaves it out."""
        self.size = _number_states(shape, wanted, cells, self.index)
        self.cells = cells[: self.size]
        self.next = self.index[successors_of(shape, self.cells)].view(np.uint32)
        self.useful = np.empty((self.size, 3), dtype=np.bool_)
        _useful_actions(shape, self.cells, self.useful)
        self.persistent = self.useful.copy()
        """The useful actions, less idling where that leads back to the same state."""
        is_stuck = self.next[:, IDLE, 0] == np.arange(self.size)
        self.persistent[:, IDLE] = ~(is_stuck & self.useful[:, RESTART])
        self.receiver_age = states_of(shape, self.cells)[RECEIVER_AGE].astype(np.uint32)
        self.at_cap = int(np.count_nonzero(self.receiver_age == shape.receiver_cap))
        self.start = int(self.index[cell_of(shape, shape.start)])


_chains: "weakref.WeakValueDictionary[tuple[Shape, bool], Chain]" = weakref.WeakValueDictionary()


def chain_of(shape: Shape, whole_grid: bool = False) -> Chain:
    """The chain of a shape, shared by all devices that have it."""
    chain = _chains.get((shape, whole_grid))
    if chain is None:
        chain = _chains[shape, whole_grid] = Chain(shape, whole_grid)
    return chain
