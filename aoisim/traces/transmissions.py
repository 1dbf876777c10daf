"""The slots in which devices were not idle. In a large fleet they are a tiny share of the rows."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from aoisim.arrays import Array
from aoisim.models.paper.codes import ACTIONS, OUTCOMES
from aoisim.slots import events
from aoisim.traces.columns import codes_of

COLUMNS = ["action", "channel", "outcome", "update", "generated"]


class Transmissions(NamedTuple):
    """An entry each, in the order of their slots. A missing channel or update is -1."""

    slot: Array
    device: Array
    action: Array
    channel: Array
    outcome: Array
    update: Array
    generated: Array

    def at(self, places: Array | slice) -> "Transmissions":
        """Some of them."""
        return Transmissions(*(column[places] for column in self))

    def within(self, start: int, stop: int) -> "Transmissions":
        """Those of a range of slots."""
        return self.at(slice(*np.searchsorted(self.slot, [start, stop])))


def joined(parts: Iterable[Transmissions]) -> Transmissions:
    """One stretch after the other."""
    return Transmissions(*map(np.concatenate, zip(*parts, strict=True)))


def from_events(happened: Array) -> Transmissions:
    """What an engine reports, once the ledger has numbered the updates."""
    order = np.lexsort((happened[:, events.DEVICE], happened[:, events.SLOT]))
    return Transmissions(
        *(happened[order, getattr(events, name.upper())] for name in Transmissions._fields)
    )


def from_rows(
    blocks: Iterable[pa.Table], first: int, devices: Array
) -> Iterator[tuple[range, Transmissions]]:
    """The slots and the transmissions of each block of `COLUMNS`, for these devices."""
    for rows in blocks:
        slots = range(first, first := first + len(rows) // len(devices))
        actions = codes_of(rows["action"], ACTIONS)
        offsets, columns = np.divmod(places := np.flatnonzero(actions), len(devices))
        busy = rows.select(COLUMNS[1:]).filter(actions > 0)
        numbers = {
            name: busy[name].fill_null(-1).to_numpy() for name in ("channel", "update", "generated")
        }
        outcome = codes_of(busy["outcome"], OUTCOMES)
        place = slots.start + offsets, devices[columns], actions[places]
        yield slots, Transmissions(*place, outcome=outcome, **numbers)
