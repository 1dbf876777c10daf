"""The states and actions of a whole network.

Values live in a matrix. One device, the inner one, runs along the columns. The rest, the outer
ones, make up the row, and identical outer devices are counted as a multiset, so states that
differ only in their order share a row.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aoisim import limits
from aoisim.arrays import Array
from aoisim.errors import TooLargeError
from aoisim.jit import kernel
from aoisim.model.codes import ARRIVALS, CONTINUE, GENERATION, IDLE, RESTART
from aoisim.model.fleet import Fleet
from aoisim.model.kind import Kind, check_grids
from aoisim.model.state import Shape
from aoisim.solvers.tables.chain import chain_of, outcome_chances

USE_AUTO = "Use auto (or decomposed, the paper's), with `bound` for the distance from optimal."
# Two value matrices, and what the extrapolation keeps.
_BYTES_PER_STATE = 36
_VECTOR = 16

# The columns of `Numbering.places`.
DEVICE, RANK_IN_GROUP, STRIDE, STATES = range(4)


class Numbering(NamedTuple):
    """How per-device states make a row. `places` lists the devices, the inner one last."""

    places: Array
    binomials: Array


class Terms(NamedTuple):
    """Joint actions, and for each the joint outcomes that it can have."""

    actions: Array
    first_term: Array
    outcomes: Array
    chances: Array


def fewest_states(shape: Shape) -> int:
    """A lower bound on the size of a shape's chain, found without building it."""
    cap, longest = shape.receiver_cap, shape.longest
    ages = np.arange(min(shape.device_cap + 1, cap), dtype=float)
    buffers = np.minimum(ages, shape.buffer_cap) if shape.source == ARRIVALS else 1
    below = np.append(0, np.cumsum(buffers * np.maximum(cap - ages - longest + 1, 1)))
    remaining = np.arange(1, shape.packets + (shape.source == GENERATION))
    first, stop = (np.clip(each - remaining, 0, len(ages)) for each in (longest, cap))
    return max(cap - longest + 1, 1) + int(np.maximum(below[stop] - below[first], 0).sum())


def refuse_hopeless(fleet: Fleet, limit: int, symmetric: bool = True) -> None:
    """Refuse a network that is past a number of states, by arithmetic alone."""
    digits = 0.0
    for kind in fleet.kinds[:100]:
        states, count = fewest_states(kind.shape), kind.count
        ordered = count * math.log(states)
        unordered = math.lgamma(states + count) - math.lgamma(states) - math.lgamma(count + 1)
        digits += (unordered if symmetric else ordered) / math.log(10)
    if digits > math.log10(limit):
        size = f"{10**digits:,.0f}" if digits < 12 else f"10^{digits:.0f}"
        raise TooLargeError(
            f"The exact problem has at least {size} states; the limit is {limit:,}. " + USE_AUTO
        )


def joint_terms(kinds: Sequence[Kind], channels: int) -> Terms:
    """Every joint action of some devices, in the order that ties are broken."""
    chances = [outcome_chances(kind.device) for kind in kinds[:64]]
    ways = [1] + [0] * min(channels, 64)
    for table in chances:
        idle, sending = np.count_nonzero(table[IDLE]), np.count_nonzero(table[1:])
        ways = [int(idle) * a + int(sending) * b for a, b in zip(ways, [0, *ways], strict=False)]
    limits.require(len(kinds), limits.EXACT_DEVICES, "The exact problem has {} devices", USE_AUTO)
    what = "The exact problem has {} outcomes a state"
    limits.require(sum(ways), limits.EXACT_TERMS, what, USE_AUTO)
    actions, first_term, outcomes, weights = [], [0], [], []
    possible = [[np.flatnonzero(row).tolist() for row in table] for table in chances]
    for count in range(min(channels, len(kinds)), -1, -1):
        for senders in itertools.combinations(range(len(kinds)), count):
            for choices in itertools.product((CONTINUE, RESTART), repeat=count):
                chosen = dict(zip(senders, choices, strict=True))
                action = [chosen.get(device, IDLE) for device in range(len(kinds))]
                actions.append(action)
                for outcome in itertools.product(*map(list.__getitem__, possible, action)):
                    outcomes.append(outcome)
                    parts = zip(chances, action, outcome, strict=True)
                    weights.append(math.prod(table[a, o] for table, a, o in parts))
                first_term.append(len(weights))
    return Terms(
        np.array(actions, dtype=np.int64),
        np.array(first_term, dtype=np.int64),
        np.array(outcomes, dtype=np.int64),
        np.array(weights, dtype=np.float64),
    )


@kernel
def row_of(places: Array, binomials: Array, local: Array) -> int:
    """The row of per-device states given in place order. Sorts identical devices in `local`."""
    outer = len(places) - 1
    for place in range(1, outer):
        at = place
        while places[at, RANK_IN_GROUP] > 0 and local[at - 1] > local[at]:
            local[at - 1], local[at] = local[at], local[at - 1]
            at -= 1
    row = 0
    for place in range(outer):
        row += places[place, STRIDE] * binomials[places[place, RANK_IN_GROUP], local[place]]
    return row


@kernel
def advance_row(places: Array, local: Array) -> None:
    """Turn the outer states of one row into those of the next."""
    outer = len(places) - 1
    for place in range(outer):
        last = place + 1 == outer or places[place + 1, RANK_IN_GROUP] == 0
        if local[place] < (places[place, STATES] - 1 if last else local[place + 1]):
            local[place] += 1
            return
        local[place] = 0


@kernel
def _rows_of(places: Array, binomials: Array, local: Array, rows: Array) -> None:
    for index in range(len(rows)):
        rows[index] = row_of(places, binomials, local[index])


@kernel
def _sum_rows(places: Array, parts: Array, local: Array, sums: Array) -> None:
    for row in range(len(sums)):
        for place in range(len(places) - 1):
            sums[row] += parts[place, local[place]]
        advance_row(places, local)


class JointSpace:
    """The numbering of a network's representative states.

    Devices with the same number in `group_of` are interchangeable; by default, each kind is.
    """

    def __init__(self, fleet: Fleet, group_of: Array | None = None) -> None:
        refuse_hopeless(fleet, limits.EXACT_BYTES // _BYTES_PER_STATE)
        self.group_of = fleet.kind_of if group_of is None else group_of
        check_grids(fleet.kinds)
        self.fleet = fleet
        self.kinds = [fleet.kinds[kind] for kind in fleet.kind_of]
        self.terms = joint_terms(self.kinds, fleet.channels)
        self.chains = [chain_of(kind.shape) for kind in self.kinds]
        # The inner device loses its symmetry, so take it from the smallest group. Without
        # arrivals it is cheaper to scan, and the more states it has the longer the vectors.
        self.inner = min(
            range(fleet.size),
            key=lambda k: (
                np.count_nonzero(self.group_of == self.group_of[k]),
                self.kinds[k].shape.source == ARRIVALS,
                -self.chains[k].size,
                -k,
            ),
        )
        groups: dict[int, list[int]] = {}
        for device in range(fleet.size):
            if device != self.inner:
                groups.setdefault(self.group_of[device], []).append(device)
        places, self.rows = [], 1
        for group in groups.values():
            states = self.chains[group[0]].size
            places += [(device, rank, self.rows, states) for rank, device in enumerate(group)]
            self.rows *= math.comb(states + len(group) - 1, len(group))
        self.columns = self.chains[self.inner].size
        self.width = -(-self.columns // _VECTOR) * _VECTOR
        self.size = self.rows * self.columns
        self.steps = self.size * len(self.terms.chances)
        """A measure of the work in one scan."""
        self._refuse_too_large()
        binomials = np.zeros((fleet.size, max(chain.size for chain in self.chains)), dtype=np.int64)
        for _, rank, _, states in places:
            counts = np.arange(states)
            binomials[rank, :states] = np.cumsum(binomials[rank - 1, :states]) if rank else counts
        places.append((self.inner, 0, 0, self.columns))
        self.numbering = Numbering(np.array(places, dtype=np.int64), binomials)
        self.outer: list[int] = self.numbering.places[:-1, DEVICE].tolist()

    def _refuse_too_large(self) -> None:
        terms = len(self.terms.chances)
        needed = self.rows * (self.width * _BYTES_PER_STATE + 4 * terms)
        size = f"The exact problem has {limits.amount(self.size)} states and needs {{}}"
        limits.require(needed, limits.EXACT_BYTES, size + " bytes", USE_AUTO)
        limits.require(self.steps, limits.EXACT_WORK, size + " steps a scan", USE_AUTO)

    def states(self) -> Array:
        """Every state's per-device state numbers, row by row, where no devices are grouped."""
        order = [*reversed(self.outer), self.inner]
        numbers = np.unravel_index(np.arange(self.size), [self.chains[k].size for k in order])
        return np.stack([numbers[order.index(k)] for k in range(self.fleet.size)], axis=1)

    def locate(self, local: Array) -> tuple[Array, Array]:
        """The rows and columns of per-device state numbers, given with a column a device."""
        rows = np.empty(len(local), dtype=np.int64)
        placed = np.ascontiguousarray(local[:, self.numbering.places[:, DEVICE]], dtype=np.int64)
        _rows_of(*self.numbering, placed, rows)
        return rows, local[:, self.inner]

    def additive(self, parts: Sequence[Array]) -> tuple[Array, Array]:
        """A sum of per-device functions of state, as a part for each row and each column."""
        stacked = np.zeros(self.numbering.binomials.shape)
        for place, device in enumerate(self.outer):
            stacked[place, : len(parts[device])] = parts[device]
        by_row = np.zeros(self.rows)
        _sum_rows(self.numbering.places, stacked, np.zeros(self.fleet.size, np.int64), by_row)
        return by_row, self.padded(parts[self.inner])

    def padded(self, by_column: Array) -> Array:
        """Per-column data, with the first column repeated up to a whole number of vectors."""
        return by_column[np.pad(np.arange(self.columns), (0, self.width - self.columns))]

    @functools.cached_property
    def costs(self) -> list[Array]:
        """Each device's cost in each of its states."""
        pairs = zip(self.kinds, self.chains, strict=True)
        return [kind.costs[chain.receiver_age] for kind, chain in pairs]
