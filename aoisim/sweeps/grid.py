"""A sweep's grid: which fields its keys name, and the scenario at each point."""

import itertools
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence, Sized
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from aoisim import limits
from aoisim.errors import AoisimError, shown, suggestion
from aoisim.io.text import plain_key
from aoisim.io.values import number
from aoisim.links.link import Link, named_link
from aoisim.models.costs import AgeCost
from aoisim.scenario.device import Device
from aoisim.scenario.feedback import Feedback
from aoisim.scenario.queue import Queue
from aoisim.scenario.scenario import Scenario

_NETWORK_FIELDS = ("channels", "age_cap", "devices", "slot_seconds", "packet_bytes")
_RUN_FIELDS = ("slots", "warmup", "seed")
_NESTED = {
    "link": Link.model_fields,
    "age_cost": AgeCost.model_fields,
    "queue": Queue.model_fields,
    "feedback": Feedback.model_fields,
}


class Axis(NamedTuple):
    """One key of the grid. `entries` are the devices that it sets, or None for the scenario."""

    column: str
    entries: Sequence[int] | None
    field: str
    part: str | None
    values: Sequence[Any]


class Point(NamedTuple):
    """A scenario, or the reason why these values make none."""

    labels: dict[str, Any]
    scenario: Scenario | None
    error: str | None


def _flattened(grid: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in grid.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _target(key: str, base: Scenario) -> tuple[str, Sequence[int] | None, str, str | None]:
    """The column, device entries, field and part of a field that a key names."""
    words = re.sub(r"\[(\w+)\]", r".\1", key).split(".")
    plain = [plain_key(word) for word in words]
    if plain[:-1] in ([], ["run"]) and plain[-1] in _RUN_FIELDS:
        return plain[-1], None, "run", plain[-1]
    if len(plain) == 1 and plain[0] in _NETWORK_FIELDS:
        return plain[0], None, plain[0], None
    part = plain.pop() if len(plain) > 1 and plain[-2] in _NESTED else None
    field, prefixed = plain.pop(), plain[:1] == ["devices"]
    if field not in Device.model_fields:
        known = (*_NETWORK_FIELDS, *Device.model_fields, *_RUN_FIELDS)
        raise AoisimError(f"grid: unknown key {shown(key)}. {suggestion(field, known)}")
    if part is not None and part not in _NESTED[field]:
        raise AoisimError(f"grid: unknown key {shown(key)}. {suggestion(part, _NESTED[field])}")
    who, entries = ".".join(words[prefixed : len(plain)]), range(len(base.devices))
    column = ".".join(filter(None, ["devices" * prefixed, who, field, part]))
    if not who:
        return column, entries, field, part
    names = {str(index): index for index in entries}
    names |= {device.name: index for index, device in enumerate(base.devices) if device.name}
    for name, index in names.items():
        if who in (name, plain_key(name)):
            return column, [index], field, part
    raise AoisimError(f"grid: {shown(key)} names no device. {suggestion(who, names)}")


def axes_of(grid: Any, base: Scenario) -> list[Axis]:
    """Check a grid's keys and size."""
    if not isinstance(grid, Mapping):
        raise AoisimError(f'grid = {shown(grid)}: give a table such as {{"channels": [1, 2]}}.')
    axes = []
    for key, values in _flattened(grid):
        if isinstance(values, str) or not isinstance(values, Sized) or not len(values):
            raise AoisimError(f"grid: {key} = {shown(values)}: give a list of one or more values.")
        axes.append(Axis(*_target(key, base), values))  # type: ignore[arg-type]
    points = math.prod(len(axis.values) for axis in axes)
    limits.require(points, limits.SWEEP_POINTS, "The grid has {} points", "Split the sweep.")
    if len({axis.column for axis in axes}) < len(axes):
        raise AoisimError("grid: a key stands twice, in two spellings. Keep one.")
    return axes


def _label(value: Any) -> Any:
    """A grid value as the table shows it."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int | float):
        return value
    try:
        read = number(value)
    except AoisimError:
        if isinstance(value, Mapping):
            return json.dumps(value, default=str, ensure_ascii=False)
        return getattr(value, "__name__", None) or str(value)[:200]
    return int(read) if read == int(read) and "%" not in str(value) else read


def _scenario_at(base: Scenario, settings: list[tuple[Axis, Any]], folder: Path) -> Scenario:
    network: dict[str, Any] = {}
    changes: dict[int, dict[str, Any]] = {}
    for axis, value in settings:
        if axis.field == "run":
            network["run"] = network.get("run", base.run).replace(**{axis.column: value})
        elif axis.entries is None:
            is_file = axis.field == "devices" and isinstance(value, str)
            network[axis.field] = folder / value if is_file else value
        for index in axis.entries or ():
            own = changes.setdefault(index, {})
            if axis.part:
                current = own.get(axis.field) or getattr(base.devices[index], axis.field)
                given = current if isinstance(current, dict) else current and current.given()
                # Costs are one formula each, and so is a link given by its mean burst.
                keeps = axis.field != "age_cost" and axis.part != "burst_slots" and given
                if axis.part == "burst_slots" and isinstance(value, list | tuple) and given:
                    keeps, given = True, {"burst_shares": given.get("burst_shares")}
                own[axis.field] = {**(given if keeps else {}), axis.part: value}
            else:
                own[axis.field] = named_link(value, folder) if axis.field == "link" else value
    devices = list(base.replace(**network).devices if "devices" in network else base.devices)
    for index, own in changes.items():
        if "devices" in network:
            raise AoisimError("a grid over devices cannot also set their fields. Keep one.")
        devices[index] = devices[index].replace(**own)
    return base.replace(**{**network, "devices": devices})


def points_of(axes: Sequence[Axis], base: Scenario, folder: Path) -> list[Point]:
    """Every combination, with the last key varying fastest."""
    labels = []
    for axis in axes:
        own = [_label(value) for value in axis.values]
        labels.append(list(map(str, own)) if any(isinstance(v, str) for v in own) else own)
    points = []
    choices = itertools.product(*(axis.values for axis in axes))
    for values, named in zip(choices, itertools.product(*labels), strict=True):
        where = {axis.column: label for axis, label in zip(axes, named, strict=True)}
        try:
            scenario = _scenario_at(base, list(zip(axes, values, strict=True)), folder)
            points.append(Point(where, scenario, None))
        except AoisimError as error:
            points.append(Point(where, None, str(error)))
    if all(point.error for point in points):
        raise AoisimError(f"grid: no point is a valid scenario. At the first, {points[0].error}")
    return points
