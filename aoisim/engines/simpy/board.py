"""The timestamps that processes post, and the ages that the scheduler reads off them.

An age is the slot less a timestamp, so it grows without any event.
"""

import numpy as np

from aoisim.model.codes import BUFFER_AGE, DEVICE_AGE, RECEIVER_AGE, REMAINING
from aoisim.model.fleet import Fleet
from aoisim.support.arrays import Array


class Board:
    """An entry a device in each array. A stamp is a generation slot as a capped clock shows it."""

    def __init__(self, fleet: Fleet) -> None:
        self._stamps = -fleet.start_state()
        self._caps = np.array(
            [fleet.shape_row(f"{n}_cap") for n in ("buffer", "device", "receiver")]
        )
        self.buffered = self._stamps[BUFFER_AGE]
        self.held_stamp = self._stamps[DEVICE_AGE]
        self.delivered_stamp = self._stamps[RECEIVER_AGE]
        self.held = self.held_stamp.copy()
        self.delivered = -fleet.shape_row("longest")
        self.packets_left = fleet.shape_row("packets").copy()
        self.ready_at = fleet.shape_row("longest") - self.packets_left
        self.deliveries = np.zeros(fleet.size, dtype=np.int64)
        self._generates = bool(self.ready_at.any())
        self._age_stamps = self._stamps[:REMAINING]
        self.state = np.empty((4, fleet.size), dtype=np.int64)
        self._ages = self.state[:REMAINING]

    def read(self, slot: int) -> Array:
        """The capped state matrix at the start of a slot. The next call overwrites it."""
        np.subtract(slot, self._age_stamps, out=self._ages)
        np.minimum(self._ages, self._caps, out=self._ages)
        self.state[REMAINING] = self.packets_left
        if self._generates:
            self.state[REMAINING] += np.maximum(self.ready_at - slot, 0)
        return self.state
