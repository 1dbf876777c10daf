"""Policies that score each device by its own state and schedule the highest."""

import functools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from aoisim.model.codes import CONTINUE, IDLE, REMAINING, Shape
from aoisim.model.fleet import Kind
from aoisim.policies.keys import fill_keys, key_of, pick_top, strides_of
from aoisim.policies.solved import Controller, SolvedPolicy
from aoisim.policies.storage import expect
from aoisim.policies.table import threshold_frame
from aoisim.solvers.chain import chain_of, check_grids, grid_cells, grid_states, reachable_cells
from aoisim.solvers.device import DeviceValues
from aoisim.support.arrays import Array
from aoisim.support.jit import inline_kernel

if TYPE_CHECKING:
    import pandas as pd


@inline_kernel
def highest_scores(
    plan: tuple[Array, ...], shapes: Array, state: Array, deliveries: Array, slot: int, picks: Array
) -> int:
    table, strides, keys, pool = plan
    for device in range(len(keys)):
        keys[device] = key_of(table, strides, state, device)
    return pick_top(keys, pool, picks)


class RankingPolicy(SolvedPolicy):
    """Devices that score alike share a table, which holds a key for each reachable state."""

    def _gains(self, table: int, states: Array) -> Array:
        """The scores of CONTINUE (row 0) and RESTART (row 1) for a state matrix."""
        raise NotImplementedError

    def _assign_tables(self) -> Array:
        """Each device's table."""
        return self._fleet.kind_of

    def _prepare(self) -> None:
        fleet = self._fleet
        self._table_of = expect(self._assign_tables(), (fleet.size,), 0, fleet.size - 1)
        counts = expect(np.bincount(self._table_of), (self._table_of.max() + 1,), 1)
        self._members = np.split(np.argsort(self._table_of, kind="stable"), np.cumsum(counts)[:-1])
        self._kinds: list[Kind] = [fleet.kinds[fleet.kind_of[each[0]]] for each in self._members]
        shapes = np.array([kind.shape for kind in self._kinds])[self._table_of]
        expect(shapes - fleet.shapes.T, shapes.shape, 0, 0)
        check_grids(self._kinds)
        offsets = np.cumsum([0, *(kind.shape.size for kind in self._kinds)]).tolist()
        self._table = np.full(offsets[-1], -1, dtype=np.int64)
        for table in sorted(range(len(counts)), key=lambda table: self._kinds[table].shape):
            cells, states = _reachable(self._kinds[table].shape)
            fill_keys(self._usable_gains(table, states), cells + offsets[table], self._table)
        _reachable.cache_clear()
        strides = [strides_of(k.shape, at) for k, at in zip(self._kinds, offsets, strict=False)]
        self._strides = np.ascontiguousarray(np.array(strides, dtype=np.int64)[self._table_of].T)
        self.states = self.states or offsets[-1]

    def _usable_gains(self, table: int, states: Array) -> Array:
        generating = states[REMAINING] > self._kinds[table].shape.packets
        return np.ascontiguousarray(np.where(generating, -np.inf, self._gains(table, states)))

    def _start(self, seed: int, replication: int) -> Controller:
        keys, pool = np.zeros((2, self._fleet.size), dtype=np.int64)
        plan = (self._table, self._strides, keys, pool)
        return Controller(highest_scores, plan, np.zeros(self._fleet.size))

    def _by_table(self, states: Array) -> Iterator[tuple[int, Array, Array]]:
        """Each table, its devices, and their states as one matrix."""
        for table, members in enumerate(self._members):
            yield table, members, states[:, :, members].transpose(1, 0, 2).reshape(4, -1)

    def _scores(self, states: Array) -> Array:
        scores = np.zeros((len(states), 3, self._fleet.size))
        for table, members, matrix in self._by_table(states):
            gains = self._usable_gains(table, matrix).reshape(2, len(states), len(members))
            scores[:, 1:, members] = gains.transpose(1, 0, 2)
        return scores

    def _keys(self, states: Array) -> Array:
        gains = np.ascontiguousarray(self._scores(states)[:, 1:].transpose(1, 0, 2)).reshape(2, -1)
        keys = np.empty(gains.shape[1], dtype=np.int64)
        fill_keys(gains, np.arange(len(keys)), keys)
        return keys.reshape(len(states), self._fleet.size)

    def _actions(self, states: Array) -> Array:
        keys = self._keys(states)
        ranks = np.argsort(np.argsort(-(keys >> 1), axis=1, kind="stable"), axis=1)
        return np.where((keys >= 0) & (ranks < self._fleet.channels), CONTINUE + (keys & 1), IDLE)

    def thresholds(self, device: int | str = 0) -> "pd.DataFrame":
        """The least device age at which a device restarts once it has a channel."""
        table = self._table_of[self._fleet.index(device)]
        shape = self._kinds[table].shape
        cells = np.arange(shape.size)
        keys = np.empty_like(cells)
        fill_keys(self._usable_gains(table, grid_states(shape, cells)), cells, keys)
        return threshold_frame(shape, (keys >= 0) & (keys & 1 == 1), {})


@functools.lru_cache(maxsize=1)
def _reachable(shape: Shape) -> tuple[Array, Array]:
    cells = reachable_cells(shape)
    return cells, grid_states(shape, cells)


def value_arrays(devices: Sequence[DeviceValues], table_of: Array) -> dict[str, Array]:
    """The arrays that a `ValuePolicy` is made from."""
    return {
        "table_of": table_of,
        "prices": np.array([device.price for device in devices]),
        "chances": np.array([-1.0 if each.chance is None else each.chance for each in devices]),
        **{f"values_{table}": device.values for table, device in enumerate(devices)},
    }


class ValuePolicy(RankingPolicy):
    """Scores are gains over idling under per-device value functions."""

    def _assign_tables(self) -> Array:
        return self._arrays["table_of"]

    @functools.cached_property
    def _devices(self) -> list[DeviceValues]:
        count, devices = len(self._kinds), []
        prices = expect(self._arrays["prices"], (count,), 0).tolist()
        chances = expect(self._arrays["chances"], (count,), -1, 1).tolist()
        for table, kind in enumerate(self._kinds):
            chain = chain_of(kind.shape)
            values = expect(self._arrays[f"values_{table}"], (chain.size,))
            chance = None if chances[table] < 0 else chances[table]
            devices.append(DeviceValues(kind, chain, prices[table], chance, values))
        return devices

    def _gains(self, table: int, states: Array) -> Array:
        return self._devices[table].gains(states)

    def _values(self, states: Array) -> Array:
        total = np.zeros(len(states))
        for table, members, matrix in self._by_table(states):
            values = self._devices[table].at(grid_cells(self._kinds[table].shape, matrix))
            total += values.reshape(len(states), len(members)).sum(axis=1)
        return total
