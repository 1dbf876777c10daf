"""An upper bound on the true cost of the policy that follows solved values in canonical states.

A good policy reaches few of the solved states. On those it is an exact Markov chain, in which a
state at a cap is charged in advance for the ages past it (see `tables/past_cap.py`). The cost is
at most g if some values have no residual above g. So g is first estimated from the chain's
long-run law, and then raised until scans in age order find such values.
"""

import math

import numpy as np
from scipy import sparse

from aoisim.arrays import Array
from aoisim.errors import TooLargeError
from aoisim.jit import outlined_kernel
from aoisim.models.paper.state import DEVICE_AGE, RECEIVER_AGE, states_of
from aoisim.scenario.timescales import cycle_slots
from aoisim.solvers.certificate import SLACK, bracket
from aoisim.solvers.joint.canonical import canonical_numbers, drop_ages
from aoisim.solvers.joint.fleet_space import FleetValues
from aoisim.solvers.joint.reached import Explorer, Reached
from aoisim.solvers.joint.space import USE_AUTO
from aoisim.solvers.tables.past_cap import buffer_allowance, surcharge_of_any

_BYTES = 3 * 2**29
_VISIT_SCANS, _PROOF_SCANS, _MOST_SCANS = 12, 25, 400
_DAMPING, _LONGEST_STAY = 0.8, 40


@outlined_kernel
def _spread(chain: Reached, mass: Array, visits: Array) -> None:
    """Move some probability on from young states to old, and count where it passes."""
    for state in range(len(mass) - 1, -1, -1):
        moved, chances = _DAMPING * mass[state], chain.chances[chain.chance_rows[state]]
        mass[state] -= moved
        visits[state] += moved
        for term in range(len(chances)):
            mass[chain.targets[state, term]] += moved * chances[term]


@outlined_kernel
def _scan(chain: Reached, costs: Array, gain: float, share: float, values: Array) -> float:
    """Move each value by a share of its residual less the gain. Returns the greatest residual."""
    greatest = -math.inf
    for state in range(len(values)):
        chances, residual = chain.chances[chain.chance_rows[state]], costs[state] - values[state]
        for term in range(len(chances)):
            residual += chances[term] * values[chain.targets[state, term]]
        values[state] += share * (residual - gain)
        greatest = max(greatest, residual - SLACK * costs[state])
    return greatest


def _ages(values: FleetValues, chain: Reached, kind: int, field: int = RECEIVER_AGE) -> Array:
    """An age in each state, with a column for each device of a kind."""
    own = np.flatnonzero(values.space.fleet.kind_of == kind)
    states = values.space.chains[own[0]]
    ages = states_of(states.grid, states.points)[field].astype(np.int32)
    return np.asarray(ages[chain.numbers[:, own]])


def _in_age_order(values: FleetValues, chain: Reached) -> tuple[Reached, int]:
    """The chain from old states to young, by the slowest devices first, and the start's place."""
    fleet, keys = values.space.fleet, np.zeros(len(chain.places), np.int64)
    for kind in np.argsort(-cycle_slots(fleet), kind="stable").tolist():
        top = (fleet.kinds[kind].grid.receiver_cap + 1) * fleet.kinds[kind].count
        keys = keys * top - _ages(values, chain, kind).sum(axis=1)
    order = np.argsort(keys, kind="stable")
    place = np.empty(len(order), np.uint32)
    place[order] = np.arange(len(order))
    chain = chain.rows(order)
    return chain._replace(targets=place[chain.targets]), int(place[0])


def _surcharges(values: FleetValues, chain: Reached, kind: int) -> Array:
    """What the ages of a kind's devices past their cap will cost, from each state."""
    fleet, charges = values.space.fleet, np.zeros(len(chain.places))
    cap = fleet.kinds[kind].grid.receiver_cap
    at_cap = (_ages(values, chain, kind) == cap).sum(axis=1)
    if cap < fleet.origin.kinds[kind].grid.receiver_cap and len(at := np.flatnonzero(at_cap)):
        place = np.cumsum(at_cap > 0, dtype=np.int32) - 1
        targets = chain.targets[at]
        chances = chain.chances[chain.chance_rows[at]] * (at_cap[targets] > 0)
        starts = np.arange(0, targets.size + 1, targets.shape[1])
        stays = sparse.csr_array(
            (chances.ravel(), place[targets].clip(0).ravel(), starts), (len(at), len(at))
        )
        stays.eliminate_zeros()
        # A stay that goes on for longer calls for a higher cap in any case.
        charges[at] = surcharge_of_any(fleet, kind, stays, at_cap[at], _LONGEST_STAY * (cap + 20))
    return charges


def _long_run_law(chain: Reached, start: int) -> Array:
    mass, visits = np.zeros((2, len(chain.places)))
    mass[start] = 1.0
    for scan in range(2 * _VISIT_SCANS):
        if scan == _VISIT_SCANS:
            visits[:] = 0
        _spread(chain, mass, visits)
    return np.asarray(visits / visits.sum())


class CanonicalPolicy:
    """`estimate` is about its true cost, and `losses` is what each cap adds to that.

    `losses` has a row a kind: the loss at its receiver age cap, and that at its device age cap.
    """

    def __init__(self, values: FleetValues, most_states: float = math.inf) -> None:
        fleet, outcomes = values.space.fleet, int(np.diff(values.space.terms.first_term).max())
        fitting = _BYTES // (100 + 12 * fleet.size + 12 * outcomes)
        room = int(min(values.space.size, fitting, most_states))
        drops, chains = drop_ages(fleet), values.space.chains
        kept = [canonical_numbers(c, age, c.points) for c, age in zip(chains, drops, strict=True)]
        explorer = Explorer(values, room, kept)
        if (chain := explorer.reached(values.matrix)) is None:
            raise TooLargeError(f"The optimal policy reaches over {room:,} states. {USE_AUTO}")
        chain, start = _in_age_order(values, chain)
        law, costs = _long_run_law(chain, start), explorer.costs(chain)
        self._values = values.matrix.reshape(-1)[chain.places]
        # Residuals vary far less than costs, so even a rough law gives their mean.
        ahead = np.einsum("st,st->s", chain.chances[chain.chance_rows], self._values[chain.targets])
        excess = law * (costs + ahead - self._values - values.gain)
        self.losses = np.zeros((len(fleet.kinds), 2))
        for index, kind in enumerate(fleet.kinds):
            charges, own = _surcharges(values, chain, index), fleet.kind_of == index
            costs += charges
            self.losses[index, 0] = law @ charges if np.isfinite(charges).all() else math.inf
            if (drops_at := drops[own][0]) <= kind.grid.device_cap:
                ages = _ages(values, chain, index, DEVICE_AGE)
                about_to_drop = (ages + 1 == drops_at).any(axis=1)
                self.losses[index, 1] = max(excess[about_to_drop].sum(), 0.0)
        self._chain, self._costs, self._fleet = chain, costs, fleet
        self.estimate = float(values.gain + excess.sum() + self.losses[:, 0].sum())

    def upper_bound(self, room: float) -> float:
        """A cost that it certainly does not pass, if possible within `room` of the estimate."""
        if math.isinf(self.estimate):
            return math.inf
        chain, costs, values, best = self._chain, self._costs, self._values.copy(), math.inf
        for scan in range(1, _MOST_SCANS + 1):
            gain, overdue = self.estimate + room / 2, scan % _PROOF_SCANS == 0
            if _scan(chain, costs, gain, _DAMPING, values) <= gain + room or overdue:
                best = min(best, _scan(chain, costs, gain, 0.0, values))
                if best <= self.estimate + room:
                    break
                room *= 1 + overdue
        kinds = enumerate(self._fleet.kinds)
        return bracket(0, best)[1] + sum(
            k.count * buffer_allowance(self._fleet, n) for n, k in kinds
        )
