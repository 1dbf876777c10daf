"""What a cap hides from the exact cost of a policy, so that the cost can be one of true age.

An age below the cap is known. It is j past the cap only if the last j + 1 slots were all spent
at the cap, so a state at the cap is charged in advance for the rises that will follow it:

    surcharge(s) = sum over j >= 1 of [f(cap + j) - f(cap + j - 1)] P(j more slots at the cap | s)

That is exact unless an update can be delivered and leave the age at the cap. Counting such
deliveries as leaving the cap, or as staying, gives a lower and an upper surcharge.
"""

import math

import numpy as np
from scipy import sparse

from aoisim.arrays import Array
from aoisim.models.cost_curves import FLAT_FROM, fill_costs
from aoisim.models.paper.codes import ARRIVALS
from aoisim.models.paper.state import BUFFER_AGE, DEVICE_AGE, REMAINING
from aoisim.scenario.fleet import Fleet

_TERMS_AT_ONCE = 64
_MOST_TERMS = 400_000
_NEGLIGIBLE = 1e-13


def surcharge_of_any(
    capped: Fleet,
    kind: int,
    stays: sparse.csr_array,
    at_cap: Array | int = 1,
    most_terms: int = _MOST_TERMS,
) -> Array:
    """The surcharges, or infinity where the sum does not settle.

    With several devices `at_cap`, each is charged as if it had been there as long as any was.
    """
    fleet, cap = capped.origin, capped.kinds[kind].grid.receiver_cap
    curve, weight = fleet.curve_of_kind[[kind]], fleet.kinds[kind].device.weight
    cost = fleet.kinds[kind].device.age_cost
    total, staying = np.zeros(stays.shape[0]), np.ones(stays.shape[0]) * at_cap
    costs, last = np.empty((_TERMS_AT_ONCE + 1, 1)), math.inf
    for first in range(cap, cap + most_terms, _TERMS_AT_ONCE):
        if not weight or not staying.any():
            return total
        if first >= fleet.curves.forms[curve[0], FLAT_FROM]:
            # Other costs only seem to go flat, where they overflow or were last read.
            if cost.deadline or cost.table or fleet.kinds[kind].has_cap:
                return total
            break
        fill_costs(*fleet.curves, curve, first + np.arange(len(costs))[:, None], costs)
        before = staying
        for rise in weight * np.diff(costs[:, 0]):
            staying = stays @ staying
            total += rise * staying
        left = staying.max() * weight * costs[-1, 0] * (first - cap + _TERMS_AT_ONCE)
        if left <= _NEGLIGIBLE * total.max() and left < last:
            return total
        if np.array_equal(staying, before) or total.max() > 1e60:
            break
        last = left
    return np.full(len(total), np.inf)


def surcharges(capped: Fleet, kind: int, states: Array, stays: sparse.csr_array) -> Array:
    """The lower and the upper surcharge (rows) of a kind's states at the cap (columns).

    `stays` holds the chances to go from one of these states to another.
    """
    grid = capped.kinds[kind].grid
    if capped.origin.kinds[kind].has_cap or not states.shape[1]:
        return np.zeros((2, states.shape[1]))
    stale = (states[REMAINING] == 1) & (states[DEVICE_AGE] + 1 >= grid.receiver_cap)
    stale |= (grid.packets == 1) & (states[BUFFER_AGE] + 1 >= grid.receiver_cap)
    high = surcharge_of_any(capped, kind, stays)
    certain = sparse.csr_array(stays.multiply(~stale[:, None]))
    return np.array([surcharge_of_any(capped, kind, certain) if stale.any() else high, high])


def buffer_allowance(capped: Fleet, kind: int) -> float:
    """Room for the buffer ages past their cap for tables, which are one in a million."""
    own, true = capped.kinds[kind], capped.origin.kinds[kind]
    if own.grid.source != ARRIVALS or own.grid.buffer_cap >= min(
        true.grid.buffer_cap, own.grid.receiver_cap
    ):
        return 0.0
    waits = 1 - (own.device.arrival_rate or 0)
    return float(
        waits**own.grid.buffer_cap * surcharge_of_any(capped, kind, sparse.csr_array([[waits]]))[0]
    )
