"""Joint states in their three forms: users' arguments, states[n, field, device], and points."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aoisim.arrays import Array
from aoisim.errors import AoisimError, shown, suggestion
from aoisim.models.paper.state import REMAINING, STATE_FIELDS, StateGrid, points_of, states_of
from aoisim.scenario.fleet import Fleet


class Query(NamedTuple):
    """The states that a user asked about, and the shape of the arrays that gave them."""

    states: Array
    shape: tuple[int, ...]


def joint_points(fleet: Fleet, states: Array) -> Array:
    """points[n, device] for states[n, field, device]."""
    return points_of(StateGrid(*fleet.grids), states.swapaxes(0, 1))


def joint_states(fleet: Fleet, points: Array) -> Array:
    """states[n, field, device] for points[n, device]."""
    return states_of(StateGrid(*fleet.grids), points).swapaxes(0, 1)


def query_states(fleet: Fleet, given: Mapping[str, ArrayLike]) -> Query:
    """Capped states from arrays whose last axis is the device."""
    for name in given.keys() - set(STATE_FIELDS):
        raise AoisimError(f"A state has no {shown(name)}. {suggestion(name, STATE_FIELDS)}")
    if "receiver_age" not in given:
        raise AoisimError("receiver_age is missing. Give one for each device.")
    longest = fleet.grid_row("longest")
    fields = {"buffer_age": 0, "device_age": 0, "remaining": fleet.grid_row("packets"), **given}
    try:
        *rows, _ = np.broadcast_arrays(*(fields[name] for name in STATE_FIELDS), longest)
        numbers = np.stack(rows, axis=-2).astype(np.float64)
    except (TypeError, ValueError):
        numbers = np.zeros((0, 0))
    if numbers.shape[-1] != fleet.size:
        raise AoisimError(f"Give each part of a state as one number or {fleet.size}, one a device.")
    states = numbers.reshape(-1, len(STATE_FIELDS), fleet.size)
    fits = (states[:, REMAINING] >= 1) & (states[:, REMAINING] <= longest)
    if not (fits.all() and (states >= 0).all() and (states == np.floor(states)).all()):
        raise AoisimError(
            "Not a state: ages must be whole and at least 0, and remaining from 1 to the device's "
            "packets plus its slots of generation."
        )
    return Query(capped_states(fleet, states), rows[0].shape)


def capped_states(fleet: Fleet, states: Array) -> Array:
    """states[n, field, device] with each age held to its cap."""
    highest = StateGrid(*fleet.grids).highest
    return np.ascontiguousarray(np.minimum(states, highest), dtype=np.int64)
