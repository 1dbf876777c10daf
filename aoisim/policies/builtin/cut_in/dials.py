"""The dials of `cut-in`, and how they change the plan that `lagrangian` follows.

At 0 they change nothing. A turn of 1 on any dial is a large change, whatever the network's scale.
"""

from collections.abc import Mapping

import numpy as np

from aoisim.arrays import Array
from aoisim.model.fleet import Fleet
from aoisim.model.timescales import service_slots
from aoisim.policies.builtin.lagrangian.overdue_kernels import LEVEL_COUNT

# How fast a waiting device's score rises, and when it is due. The rest are for an update under
# way: how long it is worth finishing; its score's rise with its lateness, its staleness and the
# nearness of its end; that score's level; and bumps in that level along the update.
SLOPE, DELAY, PERSISTENCE, LATENESS, STALENESS, NEARNESS, LEVEL, BUMPS = range(8)
DIALS = BUMPS + LEVEL_COUNT
_MOST_CLASSES = 5
_PACKETS_FOR_BUMPS = 4


def _cycles(fleet: Fleet, plan: Mapping[str, Array]) -> Array:
    return np.asarray(np.maximum(plan["thresholds"], service_slots(fleet) / 2))


def turned(fleet: Fleet, plan: Mapping[str, Array], dials: Array) -> dict[str, Array]:
    """The arrays of a plan, under dials with a row a kind."""
    cycles, slopes = _cycles(fleet, plan), plan["slopes"] * np.exp(dials[:, SLOPE])
    # This is what a device scores when it is a whole cycle late.
    unit = plan["slopes"] * cycles
    cutting = [
        0.5 * cycles * dials[:, DELAY],
        slopes * dials[:, LATENESS],
        slopes * dials[:, STALENESS],
        # The kernel takes 0 here for no tuning at all.
        plan["pauses"] * np.expm1(2 * dials[:, NEARNESS]) + 1e-300,
        0.5 * unit[:, None] * (dials[:, [LEVEL]] + dials[:, BUMPS:]),
    ]
    prices = plan["prices"] * np.exp(dials[:, PERSISTENCE])
    changed = {"slopes": slopes, "prices": prices, "cutting": np.column_stack(cutting)}
    return {**plan, **changed, "dials": dials}


def classes_of(fleet: Fleet) -> Array:
    """For each kind, the class whose dials it shares. Many kinds are classed by size."""
    if len(fleet.kinds) <= _MOST_CLASSES:
        return np.arange(len(fleet.kinds))
    sizes = np.log(service_slots(fleet))
    edges = np.linspace(sizes.min(), sizes.max(), _MOST_CLASSES)[1:-1]
    return np.unique(np.searchsorted(edges, sizes), return_inverse=True)[1]


def useful_dials(fleet: Fleet, classes: Array, few: bool) -> Array:
    """For each class, the dials worth tuning. With `few`, those that matter most."""
    packets = np.zeros(classes.max() + 1)
    np.maximum.at(packets, classes, fleet.by_kind("packets"))
    useful = np.ones((len(packets), DIALS), dtype=bool)
    useful[packets == 1, PERSISTENCE:] = False
    useful[(packets < _PACKETS_FOR_BUMPS) | few, BUMPS:] = False
    useful[:, [PERSISTENCE, STALENESS]] &= not few
    return useful


def first_guess(fleet: Fleet, plan: Mapping[str, Array], classes: Array) -> Array:
    """Dials for each class, from the priced problem.

    There a pause costs an update its weight times its cycle, since it leaves the next cycle older.
    A device cuts in when its index is above the price by that much, and by more near the end.
    """
    shares = np.minimum(service_slots(fleet) / _cycles(fleet, plan), 1)
    dials = np.zeros((len(shares), DIALS))
    dials[:, LATENESS], dials[:, LEVEL] = 0.7, 1.4 * shares
    dials[:, NEARNESS] = 0.5 * np.log(np.minimum(1 / shares, 10) + 1.4)
    return np.array([dials[classes == each].mean(axis=0) for each in range(classes.max() + 1)])
