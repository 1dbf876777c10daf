"""Where each row of a trace lies in its file.

A small trace is in the order of the slots table. A large one is in tiles: each stretch of slots
is split into a row group for each band of devices, so one device needs few of the groups. Within
a group the rows go device by device, which packs better since an age mostly grows by one.
"""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from aoisim.arrays import Array

_PLAIN_ROWS = 4_000_000
_GROUP_ROWS = 250_000
_TILE_ROWS = 1_000_000
_MOST_BANDS = 32
# Every reader parses a description of all groups, and the writer holds one.
_MOST_GROUPS = 8_000
_MOST_GROWTH = 4


class Piece(NamedTuple):
    """Row groups to read together."""

    groups: list[int]
    pick: Callable[[pa.Table], pa.Table]
    """From their rows to the wanted ones, in the order of the slots table."""


class Plain(NamedTuple):
    """The order of the slots table. In older files a group may end within a slot."""

    width: int
    """The devices of a slot."""

    @property
    def height(self) -> int:
        """The slots to write at once."""
        return -(-_GROUP_ROWS // self.width)

    def split(self, rows: pa.Table) -> Iterator[pa.Table]:
        """The row groups of a stretch."""
        yield rows.combine_chunks()

    def pieces(self, sizes: Sequence[int], slots: range, places: Array) -> Iterator[Piece]:
        """What to read for some slots and devices, both counted from the file's first."""

        def pick(offset: int, first: int, stop: int, rows: pa.Table) -> pa.Table:
            if len(places) == self.width:
                return rows.slice(first - offset, stop - first)
            starts = np.arange(first - first % self.width, stop, self.width)
            wanted = np.add.outer(starts, places).ravel()
            return rows.take(wanted[(wanted >= first) & (wanted < stop)] - offset)

        for group, (offset, end) in enumerate(itertools.pairwise(np.cumsum([0, *sizes]).tolist())):
            first, stop = max(offset, slots.start * self.width), min(end, slots.stop * self.width)
            if first < stop:
                yield Piece([group], functools.partial(pick, offset, first, stop))


class Tiled(NamedTuple):
    """Stretches of `height` slots by bands of `band` devices. The last of each may be smaller."""

    width: int
    height: int
    band: int

    def sizes(self, slots: int) -> list[int]:
        """The rows of each group in a file of so many slots."""
        heights = np.diff([*range(0, slots, self.height), slots])
        bands = np.diff([*range(0, self.width, self.band), self.width])
        return list(np.outer(heights, bands).ravel().tolist())

    def split(self, rows: pa.Table) -> Iterator[pa.Table]:
        """The row groups of a stretch."""
        # Parquet stores a whole dictionary with every group, so each gets only its own names.
        names = rows["device"].slice(0, self.width).cast(pa.string()).combine_chunks()
        field, rest = rows.schema.field("device"), rows.drop_columns("device").combine_chunks()
        starts = np.arange(0, len(rows), self.width)
        for first in range(0, self.width, self.band):
            own = names.slice(first, self.band)
            numbers = np.arange(len(own), dtype=np.int32)
            device = pa.DictionaryArray.from_arrays(numbers.repeat(len(starts)), own)
            group = rest.take(np.add.outer(first + numbers, starts).ravel())
            yield group.add_column(1, field, device)

    def pieces(self, sizes: Sequence[int], slots: range, places: Array) -> Iterator[Piece]:
        """What to read for some slots and devices, both counted from the file's first."""
        bands, rank = np.unique(places // self.band, return_inverse=True)
        among_read = rank * self.band + places % self.band
        across, total = -(-self.width // self.band), sum(sizes) // self.width

        @functools.lru_cache(maxsize=2)
        def wanted(height: int, first: int, stop: int) -> pa.Array:
            return pa.array(np.add.outer(np.arange(first, stop), among_read * height).ravel())

        def pick(height: int, first: int, stop: int, rows: pa.Table) -> pa.Table:
            if len(places) == 1 and stop - first == len(rows):
                return rows
            return rows.take(wanted(height, first, stop))

        for top in range(slots.start - slots.start % self.height, slots.stop, self.height):
            height = min(self.height, total - top)
            ends = max(slots.start - top, 0), min(slots.stop - top, height)
            groups = top // self.height * across + bands
            yield Piece(groups.tolist(), functools.partial(pick, height, *ends))


Layout = Plain | Tiled


def layout_for(slots: int, width: int) -> Layout:
    """The layout in which to write so many slots of so many devices."""
    rows = slots * width
    if rows <= _PLAIN_ROWS or width == 1:
        return Plain(width)
    growth = min(-(-rows * _MOST_BANDS // (_TILE_ROWS * _MOST_GROUPS)), _MOST_GROWTH)
    height = max(growth * _TILE_ROWS // width, 1)
    stretches = -(-slots // height)
    # With as many bands as stretches, one device costs as much to read as one slot.
    bands = max(min(stretches, _MOST_BANDS, _MOST_GROUPS // stretches), 1)
    return Tiled(width, height, max(round(width / bands), 1))
