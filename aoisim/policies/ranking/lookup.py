"""Policies that look each device's scores up in a table of its states."""

import copy
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import kernel
from aoisim.models.paper.chain import chain_of, reachable_points
from aoisim.models.paper.codes import IDLE
from aoisim.models.paper.state import REMAINING, StateGrid, points_of, states_of
from aoisim.policies.controller import Controller
from aoisim.policies.ranking.base import RankingPolicy
from aoisim.policies.ranking.keys import Lookup, fill_keys, look_up, pick_top, strides_of
from aoisim.policies.storage import expect
from aoisim.scenario.kind import Kind, check_grids
from aoisim.solvers.tables.values import DeviceValues


class LookupWork(NamedTuple):
    """A table, and room for the keys of a slot."""

    lookup: Lookup
    keys: Array
    pool: Array


@kernel
def highest_scores(
    work: LookupWork, grids: Array, clocks: Array, slot: int, picks: Array, scores: Array
) -> int:
    look_up(work.lookup, clocks, slot, work.keys)
    for device in range(scores.shape[1]):
        scores[IDLE, device] = 0.0
    return pick_top(work.keys, work.pool, picks)


class LookupPolicy(RankingPolicy):
    """Devices that score alike share a table, which holds a key for each reachable state."""

    def _advantages(self, table: int, states: Array) -> Array:
        """The scores of CONTINUE (row 0) and RESTART (row 1) for a state matrix."""
        raise NotImplementedError

    def _assign_tables(self) -> Array:
        """Each device's table."""
        return self.fleet.kind_of

    def _prepare(self) -> None:
        fleet = self.fleet
        self._table_of = expect(self._assign_tables(), (fleet.size,), 0, fleet.size - 1)
        counts = expect(np.bincount(self._table_of), (self._table_of.max() + 1,), 1)
        self._members = np.split(np.argsort(self._table_of, kind="stable"), np.cumsum(counts)[:-1])
        self._kinds: list[Kind] = [fleet.kinds[fleet.kind_of[each[0]]] for each in self._members]
        grids = np.array([kind.grid for kind in self._kinds])[self._table_of]
        expect(grids - fleet.grids.T, grids.shape, 0, 0)
        check_grids(self._kinds)
        self.lookup = self._tabulate(reachable_points)
        self.states = self.states or len(self.lookup.table) - 1

    def _tabulate(self, points_wanted: Callable[[StateGrid], Array]) -> Lookup:
        kinds = self._kinds
        offsets = np.cumsum([0, *(kind.grid.size for kind in kinds)]).tolist()
        keys = np.full(offsets[-1] + 1, -1, dtype=np.int64)
        by_grid = sorted(range(len(kinds)), key=lambda table: kinds[table].grid)
        for grid, tables in itertools.groupby(by_grid, lambda table: kinds[table].grid):
            states = states_of(grid, points := points_wanted(grid))
            for table in tables:
                ranked = self._tie_broken(table, states, self._usable_advantages(table, states))
                fill_keys(ranked, points + offsets[table], keys)
        strides = [strides_of(kind.grid, at) for kind, at in zip(kinds, offsets, strict=False)]
        by_device = np.array(strides, dtype=np.int64)[self._table_of].T
        return Lookup(keys, np.ascontiguousarray(by_device))

    @functools.cached_property
    def for_any_state(self) -> "LookupPolicy":
        widened = copy.copy(self)
        widened.lookup = self._tabulate(lambda grid: np.arange(grid.size))
        return widened

    def nanoseconds_a_slot(self) -> float:
        return 3 * self.fleet.size + 30 * self.fleet.channels

    def _usable_advantages(self, table: int, states: Array) -> Array:
        generating = states[REMAINING] > self._kinds[table].grid.packets
        return np.ascontiguousarray(np.where(generating, -np.inf, self._advantages(table, states)))

    def _tie_broken(self, table: int, states: Array, advantages: Array) -> Array:
        """The advantages as devices are ranked by them."""
        return advantages

    def _lookup_work(self) -> LookupWork:
        return LookupWork(self.lookup, *np.zeros((2, self.fleet.size), dtype=np.int64))

    def start(self, seed: int, replication: int) -> Controller:
        return Controller(highest_scores, self._lookup_work())

    def _by_table(self, devices: Array) -> Iterator[tuple[int, Array | slice]]:
        """Each table that some of `devices` use, and their places."""
        if len(self._kinds) == 1:
            yield 0, slice(None)
            return
        tables = self._table_of[devices]
        order = np.argsort(tables, kind="stable")
        for places in np.split(order, np.flatnonzero(np.diff(tables[order])) + 1):
            yield int(tables[places[0]]), places

    def _action_scores(self, devices: Array, states: Array) -> Array:
        scores = np.zeros((3, len(devices)))
        for table, places in self._by_table(devices):
            scores[1:, places] = self._usable_advantages(table, states[:, places])
        return scores

    def _ranked_scores(self, devices: Array, states: Array) -> Array:
        scores = self._action_scores(devices, states)[1:]
        for table, places in self._by_table(devices):
            scores[:, places] = self._tie_broken(table, states[:, places], scores[:, places])
        return np.where(scores >= 0, scores, -np.inf)


def value_arrays(devices: Sequence[DeviceValues], table_of: Array) -> dict[str, Array]:
    """The arrays that a `ValuePolicy` is made from."""
    return {
        "table_of": table_of,
        "prices": np.array([device.price for device in devices]),
        "chances": np.array([-1.0 if each.chance is None else each.chance for each in devices]),
        **{f"values_{table}": device.values for table, device in enumerate(devices)},
    }


class ValuePolicy(LookupPolicy):
    """Scores are advantages over idling under per-device value functions."""

    def _assign_tables(self) -> Array:
        return self._arrays["table_of"]

    @functools.cached_property
    def _devices(self) -> list[DeviceValues]:
        count, devices = len(self._kinds), []
        prices = expect(self._arrays["prices"], (count,), 0).tolist()
        chances = expect(self._arrays["chances"], (count,), -1, 1).tolist()
        for table, kind in enumerate(self._kinds):
            chain = chain_of(kind.grid)
            values = expect(self._arrays[f"values_{table}"], (chain.size,))
            chance = None if chances[table] < 0 else chances[table]
            devices.append(DeviceValues(kind, chain, prices[table], chance, values))
        return devices

    def _advantages(self, table: int, states: Array) -> Array:
        return self._devices[table].advantages(states)

    def values_in(self, states: Array) -> Array:
        devices, matrix = self._side_by_side(states)
        values = np.empty(len(devices))
        for table, places in self._by_table(devices):
            points = points_of(self._kinds[table].grid, matrix[:, places])
            values[places] = self._devices[table].at(points)
        total: Array = values.reshape(len(states), -1).sum(axis=1)
        return total
