"""An upper bound on the true cost of the policy that follows solved values in tidy states.

A good policy reaches few of the solved states. On those it is an exact Markov chain, in which a
state at a cap is charged in advance for the ages past it (see `tables/past_cap.py`). The cost is
at most g if some values have no residual above g. So g is first estimated from the chain's
long-run law, and then raised until sweeps in age order find such values.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from aoisim import limits
from aoisim.arrays import Array
from aoisim.jit import outlined_kernel
from aoisim.model.law import after
from aoisim.model.state import (
    DEVICE_AGE,
    cell_of,
    set_state,
    shape_at,
    state_at,
    state_of,
    states_of,
)
from aoisim.model.timescales import cycle_slots
from aoisim.solvers.certificate import SLACK, bracket
from aoisim.solvers.joint.greedy import Lookahead, cheapest, lookahead_on, number_of, tidy
from aoisim.solvers.joint.lookahead import JointValues
from aoisim.solvers.joint.space import DEVICE, USE_AUTO, row_of
from aoisim.solvers.tables.past_cap import buffer_allowance, surcharge_of_any

_BYTES = 3 * 2**29
_VISIT_SWEEPS, _PROOF_SWEEPS, _MOST_SWEEPS = 12, 25, 400
_DAMPING = 0.8


class _Chain(NamedTuple):
    """The reached states. Each row of `targets` is padded with states that have no chance."""

    cells: Array
    values: Array
    targets: Array
    actions: Array
    chances: Array
    """A row for each joint action."""


@outlined_kernel
def _visit(look: Lookahead, chain: _Chain, seen: Array, count: Array) -> int:
    """The number of `look.state` among the reached states. A new one is added, if it fits."""
    tidy(look)
    (places, binomials), local = look.numbering, look.local
    for place in range(len(local)):
        k = places[place, DEVICE]
        local[place] = number_of(look, k, state_at(look.state, k))
    row, column = row_of(places, binomials, local), local[len(local) - 1]
    if not seen[row, column]:
        if count[0] < len(chain.values):
            chain.values[count[0]] = look.values[row, column]
            for k in range(len(local)):
                chain.cells[count[0], k] = cell_of(
                    shape_at(look.shapes, k), state_at(look.state, k)
                )
        count[0] += 1
        seen[row, column] = count[0]
    return int(seen[row, column] - 1)


@outlined_kernel
def _explore(look: Lookahead, chain: _Chain, seen: Array, count: Array) -> None:
    """Follow the policy from `look.state`, until nothing is new or there is no more room."""
    actions, first_term, outcomes, _ = look.terms
    done = _visit(look, chain, seen, count)
    while done < count[0] <= len(chain.values):
        for k in range(len(look.order)):
            set_state(look.state, k, state_of(shape_at(look.shapes, k), chain.cells[done, k]))
        chain.actions[done] = action = cheapest(look)
        for term in range(first_term[action], first_term[action + 1]):
            for k in range(len(look.order)):
                shape = shape_at(look.shapes, k)
                own = state_of(shape, chain.cells[done, k])
                set_state(look.state, k, after(shape, own, actions[action, k], outcomes[term, k]))
            chain.targets[done, term - first_term[action]] = _visit(look, chain, seen, count)
        done += 1


@outlined_kernel
def _spread(chain: _Chain, mass: Array, visits: Array) -> None:
    """Move some probability on from young states to old, and count where it passes."""
    for state in range(len(mass) - 1, -1, -1):
        moved, chances = _DAMPING * mass[state], chain.chances[chain.actions[state]]
        mass[state] -= moved
        visits[state] += moved
        for term in range(len(chances)):
            mass[chain.targets[state, term]] += moved * chances[term]


@outlined_kernel
def _sweep(chain: _Chain, costs: Array, gain: float, share: float, values: Array) -> float:
    """Move each value by a share of its residual less the gain. Returns the greatest residual."""
    greatest = -math.inf
    for state in range(len(values)):
        chances, residual = chain.chances[chain.actions[state]], costs[state] - values[state]
        for term in range(len(chances)):
            residual += chances[term] * values[chain.targets[state, term]]
        values[state] += share * (residual - gain)
        greatest = max(greatest, residual - SLACK * costs[state])
    return greatest


def _reached(values: JointValues, look: Lookahead) -> _Chain:
    """The policy's chain, with the start first."""
    fleet, terms = values.space.fleet, values.space.terms
    widths = np.diff(terms.first_term)
    chances = np.zeros((len(widths), widths.max()))
    chances[np.arange(widths.max()) < widths[:, None]] = terms.chances
    room = min(values.space.size, _BYTES // (80 + 12 * fleet.size + 20 * int(widths.max())))
    chain = _Chain(
        np.zeros((room, fleet.size), np.int32),
        np.zeros(room),
        np.zeros((room, widths.max()), np.int32),
        np.zeros(room, np.int32),
        chances,
    )
    look.state[:], count = fleet.start_state(), np.zeros(1, np.int64)
    seen = np.zeros(values.matrix.shape, np.int32)
    _explore(look, chain, seen, count)
    limits.require(count[0], room, "The optimal policy reaches over {} states", USE_AUTO)
    return _Chain(*(each[: count[0]] for each in chain[:-1]), chances)


def _in_age_order(values: JointValues, chain: _Chain) -> tuple[_Chain, int]:
    """The chain from old states to young, by the slowest devices first, and the start's place."""
    fleet, keys = values.space.fleet, np.zeros(len(chain.values), np.int64)
    for kind in np.argsort(-cycle_slots(fleet), kind="stable").tolist():
        top, own = fleet.kinds[kind].shape.receiver_cap + 1, fleet.kind_of == kind
        keys = keys * (top * own.sum()) - (chain.cells[:, own] % top).sum(axis=1)
    order = np.argsort(keys, kind="stable")
    place = np.empty(len(order), np.int32)
    place[order] = np.arange(len(order))
    cells, own_values, targets, actions = (each[order] for each in chain[:-1])
    return _Chain(cells, own_values, place[targets], actions, chain.chances), int(place[0])


def _surcharges(values: JointValues, chain: _Chain, kind: int) -> Array:
    """What the ages of a kind's devices past their cap will cost, from each state."""
    fleet, charges = values.space.fleet, np.zeros(len(chain.values))
    cap = fleet.kinds[kind].shape.receiver_cap
    at_cap = (chain.cells[:, fleet.kind_of == kind] % (cap + 1) == cap).sum(axis=1)
    if not fleet.origin.kinds[kind].has_cap and len(at := np.flatnonzero(at_cap)):
        place = np.cumsum(at_cap > 0, dtype=np.int32) - 1
        targets = chain.targets[at]
        chances = chain.chances[chain.actions[at]] * (at_cap[targets] > 0)
        starts = np.arange(0, targets.size + 1, targets.shape[1])
        stays = sparse.csr_array(
            (chances.ravel(), place[targets].clip(0).ravel(), starts), (len(at), len(at))
        )
        stays.eliminate_zeros()
        charges[at] = surcharge_of_any(fleet, kind, stays, at_cap[at])
    return charges


def _long_run_law(chain: _Chain, start: int) -> Array:
    mass, visits = np.zeros((2, len(chain.values)))
    mass[start] = 1.0
    for sweep in range(2 * _VISIT_SWEEPS):
        if sweep == _VISIT_SWEEPS:
            visits[:] = 0
        _spread(chain, mass, visits)
    return np.asarray(visits / visits.sum())


class TidyPolicy:
    """`estimate` is about its true cost, and `losses` is what each cap adds to that.

    `losses` has a row a kind: the loss at its receiver age cap, and that at its device age cap.
    """

    def __init__(self, values: JointValues) -> None:
        fleet, look = values.space.fleet, lookahead_on(values, tidies=True)
        chain, start = _in_age_order(values, _reached(values, look))
        law, costs = _long_run_law(chain, start), np.zeros(len(chain.values))
        for cells, kind in zip(chain.cells.T, values.space.kinds, strict=True):
            costs += kind.costs[cells % len(kind.costs)]
        # Residuals vary far less than costs, so even a rough law gives their mean.
        ahead = np.einsum("st,st->s", chain.chances[chain.actions], chain.values[chain.targets])
        excess = law * (costs + ahead - chain.values - values.gain)
        self.losses = np.zeros((len(fleet.kinds), 2))
        for index, kind in enumerate(fleet.kinds):
            charges, own = _surcharges(values, chain, index), fleet.kind_of == index
            costs += charges
            self.losses[index, 0] = law @ charges if np.isfinite(charges).all() else math.inf
            if (drops_at := look.drops_at[own][0]) <= kind.shape.device_cap:
                ages = (states_of(kind.shape, cells)[DEVICE_AGE] for cells in chain.cells.T[own])
                about_to_drop = np.any([each + 1 == drops_at for each in ages], axis=0)
                self.losses[index, 1] = max(excess[about_to_drop].sum(), 0.0)
        self._chain, self._costs, self._fleet = chain, costs, fleet
        self.estimate = float(values.gain + excess.sum() + self.losses[:, 0].sum())

    def upper_bound(self, room: float) -> float:
        """A cost that it certainly does not pass, if possible within `room` of the estimate."""
        if math.isinf(self.estimate):
            return math.inf
        chain, costs, values, best = self._chain, self._costs, self._chain.values.copy(), math.inf
        for sweep in range(1, _MOST_SWEEPS + 1):
            gain, overdue = self.estimate + room / 2, sweep % _PROOF_SWEEPS == 0
            if _sweep(chain, costs, gain, _DAMPING, values) <= gain + room or overdue:
                best = min(best, _sweep(chain, costs, gain, 0.0, values))
                if best <= self.estimate + room:
                    break
                room *= 1 + overdue
        kinds = enumerate(self._fleet.kinds)
        return bracket(0, best)[1] + sum(k.count * buffer_allowance(self._fleet, n) for n, k in kinds)
