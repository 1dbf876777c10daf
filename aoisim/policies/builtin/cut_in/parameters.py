"""The parameters of `cut-in`, and how they change the plan that `lagrangian` follows.

At 0 they change nothing. A step of 1 in any of them is a large change, at any network's scale.
"""

from collections.abc import Mapping

import numpy as np

from aoisim.arrays import Array
from aoisim.policies.builtin.lagrangian.overdue_kernels import LEVEL_COUNT
from aoisim.scenario.fleet import Fleet
from aoisim.scenario.timescales import service_slots

# How fast a waiting device's score rises, and when it is due. The rest are for an update under
# way: how long it is worth finishing; its score's rise with its lateness, its staleness and the
# nearness of its end; that score's level; and bumps in that level along the update.
SLOPE, DELAY, PERSISTENCE, LATENESS, STALENESS, NEARNESS, LEVEL, BUMPS = range(8)
PARAMETERS = BUMPS + LEVEL_COUNT
_MOST_CLASSES = 5
_PACKETS_FOR_BUMPS = 4


def _cycles(fleet: Fleet, plan: Mapping[str, Array]) -> Array:
    return np.asarray(np.maximum(plan["thresholds"], service_slots(fleet) / 2))


def adjusted(fleet: Fleet, plan: Mapping[str, Array], parameters: Array) -> dict[str, Array]:
    """The arrays of a plan, under parameters with a row a kind."""
    cycles, slopes = _cycles(fleet, plan), plan["slopes"] * np.exp(parameters[:, SLOPE])
    # This is what a device scores when it is a whole cycle late.
    unit = plan["slopes"] * cycles
    cutting = [
        0.5 * cycles * parameters[:, DELAY],
        slopes * parameters[:, LATENESS],
        slopes * parameters[:, STALENESS],
        # The kernel takes 0 here for no tuning at all.
        plan["pauses"] * np.expm1(2 * parameters[:, NEARNESS]) + 1e-300,
        0.5 * unit[:, None] * (parameters[:, [LEVEL]] + parameters[:, BUMPS:]),
    ]
    prices = plan["prices"] * np.exp(parameters[:, PERSISTENCE])
    changed = {"slopes": slopes, "prices": prices, "cutting": np.column_stack(cutting)}
    return {**plan, **changed, "dials": parameters}


def classes_of(fleet: Fleet) -> Array:
    """For each kind, the class whose parameters it shares. Many kinds are classed by size."""
    if len(fleet.kinds) <= _MOST_CLASSES:
        return np.arange(len(fleet.kinds))
    sizes = np.log(service_slots(fleet))
    edges = np.linspace(sizes.min(), sizes.max(), _MOST_CLASSES)[1:-1]
    return np.unique(np.searchsorted(edges, sizes), return_inverse=True)[1]


def useful_parameters(fleet: Fleet, classes: Array, few: bool) -> Array:
    """For each class, the parameters worth tuning. With `few`, those that matter most."""
    packets = np.zeros(classes.max() + 1)
    np.maximum.at(packets, classes, fleet.by_kind("packets"))
    useful = np.ones((len(packets), PARAMETERS), dtype=bool)
    useful[packets == 1, PERSISTENCE:] = False
    useful[(packets < _PACKETS_FOR_BUMPS) | few, BUMPS:] = False
    useful[:, [PERSISTENCE, STALENESS]] &= not few
    return useful


def first_guess(fleet: Fleet, plan: Mapping[str, Array], classes: Array) -> Array:
    """Parameters for each class, from the priced problem.

    There a pause costs an update its weight times its cycle, since it leaves the next cycle older.
    A device cuts in when its index is above the price by that much, and by more near the end.
    """
    shares = np.minimum(service_slots(fleet) / _cycles(fleet, plan), 1)
    parameters = np.zeros((len(shares), PARAMETERS))
    parameters[:, LATENESS], parameters[:, LEVEL] = 0.7, 1.4 * shares
    parameters[:, NEARNESS] = 0.5 * np.log(np.minimum(1 / shares, 10) + 1.4)
    return np.array([parameters[classes == each].mean(axis=0) for each in range(classes.max() + 1)])
