"""Joint states in their three forms: users' arguments, states[n, field, device], and cells."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from aoisim.model.codes import REMAINING, STATE_FIELDS
from aoisim.model.fleet import Fleet
from aoisim.support.arrays import Array
from aoisim.support.errors import AoisimError, shown, suggestion


def _sides(fleet: Fleet) -> list[Array]:
    return [fleet.shape_row(f"{age}_cap") + 1 for age in ("buffer", "device", "receiver")]


def joint_cells(fleet: Fleet, states: Array) -> Array:
    """cells[n, device] for states[n, field, device]."""
    cells: Array = states[:, REMAINING] - 1
    for row, side in enumerate(_sides(fleet)):
        cells = cells * side + states[:, row]
    return cells


def joint_states(fleet: Fleet, cells: Array) -> Array:
    """states[n, field, device] for cells[n, device]."""
    ages = []
    for side in reversed(_sides(fleet)):
        cells, age = np.divmod(cells, side)
        ages.append(age)
    return np.stack([*reversed(ages), cells + 1], axis=1)


def query_states(fleet: Fleet, given: Mapping[str, ArrayLike]) -> tuple[Array, tuple[int, ...]]:
    """Capped states from arrays whose last axis is the device, and those arrays' shape."""
    for name in given.keys() - set(STATE_FIELDS):
        raise AoisimError(f"A state has no {shown(name)}. {suggestion(name, STATE_FIELDS)}")
    if "receiver_age" not in given:
        raise AoisimError("receiver_age is missing. Give one for each device.")
    longest = fleet.shape_row("longest")
    fields = {"buffer_age": 0, "device_age": 0, "remaining": fleet.shape_row("packets"), **given}
    try:
        *rows, _ = np.broadcast_arrays(*(fields[name] for name in STATE_FIELDS), longest)
        numbers = np.stack(rows, axis=-2).astype(np.float64)
    except (TypeError, ValueError):
        numbers = np.zeros((0, 0))
    if numbers.shape[-1] != fleet.size:
        raise AoisimError(f"Give each part of a state as one number or {fleet.size}, one a device.")
    states = numbers.reshape(-1, 4, fleet.size)
    fits = (states[:, REMAINING] >= 1) & (states[:, REMAINING] <= longest)
    if not (fits.all() and (states >= 0).all() and (states == np.floor(states)).all()):
        raise AoisimError(
            "Not a state: ages must be whole and at least 0, and remaining from 1 to the device's "
            "packets plus its slots of generation."
        )
    return capped_states(fleet, states), rows[0].shape


def capped_states(fleet: Fleet, states: Array) -> Array:
    """states[n, field, device] with each age held to its cap."""
    highest = [*(side - 1 for side in _sides(fleet)), fleet.shape_row("longest")]
    return np.ascontiguousarray(np.minimum(states, highest), dtype=np.int64)
