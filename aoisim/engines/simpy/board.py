"""The timestamps that processes post, and the ages that the scheduler reads off them.

An age is the slot less a timestamp, so it grows without any event.
"""

import numpy as np

from aoisim.model import clocks
from aoisim.model.fleet import Fleet
from aoisim.support.arrays import Array


class Board:
    """The rows of the network's clocks, by name."""

    def __init__(self, fleet: Fleet) -> None:
        self._shapes = fleet.shapes
        self.clocks = fleet.start_clocks()
        # Processes touch single entries, which is far quicker through a memoryview.
        rows = [row.data for row in self.clocks]
        self.buffered = rows[clocks.BUFFER_STAMP]
        self.held_stamp = rows[clocks.DEVICE_STAMP]
        self.delivered_stamp = rows[clocks.RECEIVER_STAMP]
        self.packets_left, self.ready_at = rows[clocks.PACKETS_LEFT], rows[clocks.READY_AT]
        self.held, self.delivered = rows[clocks.HELD], rows[clocks.NEWEST]
        self.deliveries = rows[clocks.DELIVERIES]

    def read(self, slot: int) -> Array:
        """The state matrix at the start of a slot."""
        state = np.empty((4, self.clocks.shape[1]), dtype=np.int64)
        clocks.read_states(self._shapes, self.clocks, slot, state)
        return state
