"""The values that a user's parts add to observations and traces."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from aoisim.arrays import Array, frozen
from aoisim.engines.simpy.part import Part, PartOfDevice
from aoisim.errors import shown
from aoisim.traces.columns import RESERVED

_NAME = re.compile(r"[^\W\d_]\w{0,59}")


def read_values(
    parts: Sequence[Part], devices: int, known: Mapping[str, Array] | None
) -> dict[str, Array]:
    """Each value for each device. After the first reading, only the `known` names may come."""
    columns = {name: np.full(devices, np.nan) for name in known or ()}
    owners: dict[str, str] = {}
    for part in parts:
        given = part.values()
        if not isinstance(given, Mapping):
            raise part.broke_a_rule(
                f"values returned {shown(given)}. Return a mapping of names to numbers."
            )
        for name, value in given.items():
            if name not in columns:
                _check_name(part, name, is_first=known is None)
                columns[name] = np.full(devices, np.nan)
            if owners.setdefault(name, part.role) != part.role:
                raise part.broke_a_rule(f"the {owners[name]} has a value {name!r} too. Rename one.")
            try:
                if isinstance(value, str | bytes):
                    raise TypeError(value)
                columns[name][part.index if isinstance(part, PartOfDevice) else slice(None)] = value
            except (TypeError, ValueError, OverflowError):
                several = "" if isinstance(part, PartOfDevice) else ", or one for each device"
                raise part.broke_a_rule(
                    f"{name} is {shown(value)}. Give a number{several}."
                ) from None
    return {name: frozen(column) for name, column in columns.items()}


def _check_name(part: Part, name: object, is_first: bool) -> None:
    if not isinstance(name, str) or not _NAME.fullmatch(name) or name in RESERVED:
        raise part.broke_a_rule(
            f"{shown(name)} cannot name a value. Use letters, digits and _, and no name that a "
            "trace has for a column of its own."
        )
    if not is_first:
        raise part.broke_a_rule(f"the value {name!r} is new. Give the same names from slot 0 on.")
