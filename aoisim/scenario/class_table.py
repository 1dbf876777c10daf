"""What the devices of each class are like, for a scenario too large to list."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from aoisim.errors import listed
from aoisim.scenario.classes import classes_of, span_of
from aoisim.scenario.device import Device
from aoisim.scenario.fleet import Fleet

_KEYS = [key for key in Device.model_fields if key not in ("name", "count", "labels")]


def _range_of(values: Sequence[Any]) -> str:
    given = [value for value in values if value is not None]
    if not given:
        return ""
    if isinstance(given[0], int | float):
        text = span_of(given, "d" if isinstance(given[0], int) else ".4g")
    else:
        distinct = list(dict.fromkeys(given))
        text = listed([str(value)[:40] for value in distinct[:2]], 2, len(distinct))
    return text + " on some" * (len(given) < len(values))


def class_table(fleet: Fleet) -> list[dict[str, str]]:
    """A row a class, with its count and the range of each key."""
    classes, rows = classes_of(fleet), []
    for number, (name, count) in enumerate(zip(classes.names, classes.counts, strict=True)):
        places = np.unique(fleet.entry_of[classes.of_device == number]).tolist()
        entries = [fleet.entries[place] for place in places]
        ranges = {key: _range_of([getattr(entry, key) for entry in entries]) for key in _KEYS}
        rows.append({"class": name, "devices": f"{count:,}", **ranges})
    return rows
