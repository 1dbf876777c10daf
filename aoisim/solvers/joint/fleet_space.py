"""The joint states of the paper's devices, under their caps."""

import functools
import math

import numpy as np

from aoisim import limits
from aoisim.arrays import Array
from aoisim.errors import TooLargeError
from aoisim.models.paper.codes import ARRIVALS, GENERATION
from aoisim.models.paper.state import StateGrid
from aoisim.scenario.fleet import Fleet
from aoisim.scenario.kind import check_grids
from aoisim.solvers.joint.space import BYTES_PER_STATE, USE_AUTO, JointSpace, JointValues
from aoisim.solvers.tables.relaxation import FleetTables, TableRelaxation


def fewest_states(grid: StateGrid) -> int:
    """A lower bound on the size of a grid's chain, found without building it."""
    cap, longest = grid.receiver_cap, grid.longest
    ages = np.arange(min(grid.device_cap + 1, cap), dtype=float)
    buffers = np.minimum(ages, grid.buffer_cap) if grid.source == ARRIVALS else 1
    below = np.append(0, np.cumsum(buffers * np.maximum(cap - ages - longest + 1, 1)))
    remaining = np.arange(1, grid.packets + (grid.source == GENERATION))
    first, stop = (np.clip(each - remaining, 0, len(ages)) for each in (longest, cap))
    return max(cap - longest + 1, 1) + int(np.maximum(below[stop] - below[first], 0).sum())


def refuse_hopeless(fleet: Fleet, limit: int, symmetric: bool = True) -> None:
    """Refuse a network that is past a number of states, by arithmetic alone."""
    digits = 0.0
    for kind in fleet.kinds[:100]:
        states, count = fewest_states(kind.grid), kind.count
        ordered = count * math.log(states)
        unordered = math.lgamma(states + count) - math.lgamma(states) - math.lgamma(count + 1)
        digits += (unordered if symmetric else ordered) / math.log(10)
    if digits > math.log10(limit):
        size = f"{10**digits:,.0f}" if digits < 12 else f"10^{digits:.0f}"
        raise TooLargeError(
            f"The exact problem has at least {size} states; the limit is {limit:,}. " + USE_AUTO
        )


class FleetSpace(JointSpace):
    """By default the devices of a kind are interchangeable."""

    def __init__(self, fleet: Fleet, group_of: Array | None = None) -> None:
        refuse_hopeless(fleet, limits.EXACT_BYTES // BYTES_PER_STATE)
        limits.require(
            fleet.size, limits.EXACT_DEVICES, "The exact problem has {} devices", USE_AUTO
        )
        check_grids(fleet.kinds)
        self.fleet, self.kinds = fleet, [fleet.kinds[kind] for kind in fleet.kind_of]
        self.chains = [kind.chain() for kind in self.kinds]
        tables = [kind.table() for kind in fleet.kinds]
        groups = fleet.kind_of if group_of is None else group_of
        super().__init__([tables[kind] for kind in fleet.kind_of], fleet.channels, groups)

    @functools.cached_property
    def chances(self) -> Array:
        """Each term's chance, which is the same in every state."""
        return self.terms.chances([kind.chances for kind in self.kinds])

    def relaxation(self) -> tuple[TableRelaxation, Array]:
        return FleetTables(self.fleet), self.fleet.kind_of


FleetValues = JointValues[FleetSpace]
