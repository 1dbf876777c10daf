"""A scenario's devices as solvers and engines need them: counted out, named and capped."""

import collections
import functools
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aoisim.model import caps
from aoisim.model.codes import ARRIVALS, AT_WILL, GENERATION, Shape
from aoisim.model.costs import AgeCost
from aoisim.model.device import Device
from aoisim.support import limits
from aoisim.support.arrays import Array, frozen
from aoisim.support.errors import AoisimError, shown, suggestion

_SOURCES = {"at will": AT_WILL, "arrivals": ARRIVALS, "generation": GENERATION}
_KIND_FIELDS = tuple(name for name in Device.model_fields if name not in ("name", "count", "link"))


@functools.lru_cache(maxsize=256)
def _unit_costs(age_cost: AgeCost, cap: int) -> Array:
    return frozen(age_cost.up_to(cap))


@dataclass(frozen=True, eq=False)
class Kind:
    """Devices that a solver cannot tell apart."""

    device: Device
    count: int
    shape: Shape
    unit_costs: Array
    """The age cost of each receiver age up to the cap, before the weight."""

    @property
    def costs(self) -> Array:
        """The weighted cost of each receiver age."""
        return self.device.weight * self.unit_costs

    def capped(self, device: Device) -> Device:
        """A device of this kind with its caps filled in."""
        return device.replace(
            age_cap=self.shape.receiver_cap,
            device_age_cap=self.shape.device_cap,
            buffer_age_cap=self.shape.buffer_cap or None,
        )


def _kind(device: Device, count: int, network_cap: int | None, chosen_cap: int | None) -> Kind:
    given = device.age_cap or network_cap
    cap = given or chosen_cap or 0
    buffer_cap = device.buffer_age_cap or given or caps.buffer_cap(device, cap)
    shape = Shape(
        source=_SOURCES[device.source],
        packets=device.packets,
        longest=device.packets + (device.generation_slots or 1) - 1,
        buffer_cap=0 if device.arrival_rate is None else buffer_cap,
        device_cap=device.device_age_cap or cap,
        receiver_cap=cap,
    )
    # A user's function may change between scenarios, so only fixed formulas are remembered.
    cost = device.age_cost
    costs = frozen(cost.up_to(cap)) if cost.function else _unit_costs(cost, cap)
    if not costs[-1] * max(device.weight, 1.0) <= limits.COST:
        safe = int(np.searchsorted(costs, limits.COST / max(device.weight, 1.0))) - 1
        raise AoisimError(
            f"age_cost ({cost}) overflows: it passes {limits.COST:g} before the age cap of {cap}. "
            f"Use a gentler cost, or an age_cap of at most {max(safe, 1)}."
        )
    return Kind(device, count, shape, costs)


class Fleet:
    """One index a device, in the scenario's order."""

    def __init__(self, entries: Sequence[Device], channels: int, age_cap: int | None) -> None:
        self.entries = entries
        self.size = sum(entry.count for entry in entries)
        limits.require(self.size, limits.DEVICES, "devices: {} in all", "Lower the counts.")
        self.channels = min(channels, self.size)
        members: dict[object, list[int]] = {}
        for index, entry in enumerate(entries):
            key = tuple(getattr(entry, name) for name in _KIND_FIELDS)
            members.setdefault(key, []).append(index)
        groups = list(members.values())
        counts = [sum(entries[index].count for index in group) for group in groups]
        self.chosen_cap = None
        if age_cap is None and any(entry.age_cap is None for entry in entries):
            # Links decide how long a device can stay silent, though not its kind.
            devices = [
                next((entries[i] for i in group if entries[i].link), entries[group[0]])
                for group in groups
            ]
            self.chosen_cap = caps.choose_cap(devices, np.array(counts), self.channels)
        self.kinds = tuple(
            _kind(entries[group[0]], count, age_cap, self.chosen_cap)
            for group, count in zip(groups, counts, strict=True)
        )
        self.kind_of_entry = np.empty(len(entries), dtype=np.int64)
        for index, group in enumerate(groups):
            self.kind_of_entry[group] = index
        self.entry_of = np.repeat(np.arange(len(entries)), [entry.count for entry in entries])
        self.kind_of = self.kind_of_entry[self.entry_of]
        if any(entry.name for entry in entries) and len(self._indices) < self.size:
            name = collections.Counter(self.names).most_common(1)[0][0]
            raise AoisimError(f"devices: duplicate name {shown(name)}. Give each its own name.")

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        """Each device's name. Counted devices and unnamed ones are numbered from 0."""
        names: list[str] = []
        for entry in self.entries:
            if entry.name is None:
                names += [f"device-{len(names) + index}" for index in range(entry.count)]
            elif entry.count == 1:
                names.append(entry.name)
            else:
                names += [f"{entry.name}-{index}" for index in range(entry.count)]
        return tuple(names)

    @functools.cached_property
    def _indices(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    def index(self, device: object) -> int:
        """The index of a device given by name or by index."""
        if isinstance(device, str):
            if device in self._indices:
                return self._indices[device]
            if device.isdecimal() and len(device) < 10:
                return self.index(int(device))
            raise AoisimError(f"unknown device {shown(device)}. {suggestion(device, self.names)}")
        whole = isinstance(device, int | np.integer) and not isinstance(device, bool)
        if whole and 0 <= (index := int(device)) < self.size:  # type: ignore[call-overload]
            return int(index)
        raise AoisimError(
            f"unknown device {shown(device)}. Use a name, or an index from 0 to {self.size - 1}."
        )

    def named(self, chosen: Array) -> list[str]:
        """The names of the devices where a mask is true."""
        return [self.names[index] for index in np.flatnonzero(chosen)]

    def column(self, field: str, default: float = np.nan) -> Array:
        """A numeric field of `Device`, for each device."""
        values = [getattr(kind.device, field) for kind in self.kinds]
        return np.array([default if value is None else value for value in values])[self.kind_of]

    @functools.cached_property
    def shapes(self) -> Array:
        """A row for each field of `Shape` and a column for each device."""
        table = np.array([kind.shape for kind in self.kinds], dtype=np.int64)
        return np.ascontiguousarray(table[self.kind_of].T)

    def shape_row(self, field: str) -> Array:
        """One field of `Shape`, for each device."""
        row: Array = self.shapes[Shape._fields.index(field)]
        return row

    def start_state(self) -> Array:
        """The state matrix that a run starts from."""
        table = np.array([kind.shape.start for kind in self.kinds], dtype=np.int64)
        return np.ascontiguousarray(table[self.kind_of].T)

    @functools.cached_property
    def has_buffer(self) -> Array:
        """Which devices have random arrivals."""
        mask: Array = self.shape_row("source") == ARRIVALS
        return mask

    @functools.cached_property
    def _cost_table(self) -> tuple[Array, Array]:
        tables = [kind.costs for kind in self.kinds]
        return np.concatenate(tables), np.cumsum([0, *map(len, tables)])[self.kind_of]

    def costs_at(self, receiver_ages: Array) -> Array:
        """Each device's weighted cost, for capped ages whose last axis is the device."""
        table, offsets = self._cost_table
        costs: Array = table[offsets + receiver_ages]
        return costs

    @property
    def has_duty_limits(self) -> bool:
        """Whether any device may not hold a channel all the time."""
        return any((kind.device.duty_cycle or 1) < 1 for kind in self.kinds)

    @functools.cached_property
    def problem(self) -> str:
        """A digest of what solvers plan on. Names, links and run settings are no part of it."""
        digest = hashlib.sha256(str(self.channels).encode())
        described = []
        for kind in self.kinds:
            device = kind.device
            facts = (kind.shape, device.reliability, device.arrival_rate, device.duty_cycle)
            described.append(hashlib.sha256(repr(facts).encode() + kind.costs.tobytes()).digest())
        digest.update(np.array(described)[self.kind_of].tobytes())
        return digest.hexdigest()
