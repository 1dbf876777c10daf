"""A policy as tables, so that a page can ask it about any state that a player gets into."""

import math
from typing import Any

import numpy as np

from aoisim.arrays import Array
from aoisim.models.paper.state import DEVICE_AGE, REMAINING, StateGrid, points_of, states_of
from aoisim.policies.builtin.optimal.policy import Optimal
from aoisim.policies.ranking.base import RankingPolicy
from aoisim.policies.resolved import ResolvedPolicy

# No state decides what these do.
_NO_TABLES = ("randomized", "learning")
# A device's map of points compresses far better than values do.
_POINTS_A_VALUE = 4


def _narrowed(values: Array) -> Array:
    """Seven digits do for advice, unless the numbers would overflow."""
    fits = np.abs(values[np.isfinite(values)]).max(initial=0) < 1e30
    return values.astype(np.float32) if fits else values


def _exact(policy: Optimal, most: int) -> dict[str, Any] | None:
    """The solved values, as `solvers/joint/canonical.py` looks ahead on them."""
    look, fleet = policy.lookahead, policy.fleet
    grids = [StateGrid(*column) for column in fleet.grids.T.tolist()]
    if look.choice.values.size > most or sum(grid.size for grid in grids) > _POINTS_A_VALUE * most:
        return None
    devices = []
    for device, grid in enumerate(grids):
        states = states_of(grid, np.arange(grid.size))
        dropped = (states[DEVICE_AGE] >= look.drops_at[device]) & look.choice.sorts
        states[DEVICE_AGE, dropped], states[REMAINING, dropped] = 0, grid.longest
        numbers = look.numbers[look.offsets[device] + points_of(grid, states)]
        devices.append({"tops": grid.highest, "strides": grid.strides, "numbers": numbers})
    places, binomials = look.choice.numbering
    return {
        "devices": devices,
        "places": places.tolist(),
        "binomials": [row.astype(float) for row in binomials],
        "width": look.choice.values.shape[1],
        "values": _narrowed(look.choice.values),
        "actions": look.choice.terms.actions.tolist(),
        "prices": look.choice.prices.tolist(),
    }


def _axis(low: int, top: int, points: int) -> Array:
    """Every value if there is room, and else fewer and fewer as they rise."""
    if top - low < points:
        return np.arange(low, top + 1)
    rising = np.arange(points) + (top - low - points + 1) * np.linspace(0, 1, points) ** 4
    return np.asarray(low + np.round(rising), np.int64)


def _axes(grid: StateGrid, oldest: int, most: int) -> list[Array]:
    """The values of each field of a state, as many as make `most` states."""
    ends = [(0, min(cap, oldest)) for cap in grid.highest[:REMAINING]] + [(1, grid.longest)]
    points = oldest + grid.longest
    while math.prod(min(top - low + 1, points) for low, top in ends) > most and points > 4:
        points = int(0.95 * points)
    return [_axis(low, top, points) for low, top in ends]


def _scores(policy: RankingPolicy, oldest: int, most: int) -> dict[str, Any]:
    """What the policy ranks each kind's CONTINUE and RESTART by."""
    fleet, tables = policy.fleet, []
    keeps_duty = policy.repays_duty and fleet.has_duty_limits
    for kind, device in zip(
        fleet.kinds, np.unique(fleet.kind_of, return_index=True)[1], strict=True
    ):
        axes = _axes(kind.grid, oldest, most // len(fleet.kinds))
        states = np.array(np.meshgrid(*axes, indexing="ij")).reshape(len(axes), -1)
        # No update is older than the destination's, nor the buffer's than the one in hand.
        for field in DEVICE_AGE, DEVICE_AGE - 1:
            below_cap = states[field + 1] < kind.grid.highest[field + 1]
            np.minimum(states[field], states[field + 1], out=states[field], where=below_cap)
        going_on, restarting = _narrowed(policy.ranked_scores_of(int(device), states))
        tables.append({"axes": axes, "continue": going_on, "restart": restarting})
    return {
        "tables": tables,
        "table_of": fleet.kind_of.tolist(),
        "keeps_duty": keeps_duty,
        "remembers": policy.has_beliefs or keeps_duty,
    }


def advice_of(policy: ResolvedPolicy, oldest: int, most: int) -> dict[str, Any] | None:
    """Tables of at most about `most` entries for ages up to `oldest`, or None if there are none."""
    found = None
    if isinstance(policy, Optimal):
        found = _exact(policy, most)
    elif isinstance(policy, RankingPolicy) and policy.builtin_name not in _NO_TABLES:
        found = _scores(policy, oldest, most // 3)
    return found
