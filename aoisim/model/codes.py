"""The integers that kernels, engines and traces share.

Kernels freeze these in when they compile. This file names aoisim.support.jit so that it counts
toward the cache's digest.
"""

import math
from enum import IntEnum
from typing import NamedTuple

IDLE, CONTINUE, RESTART = range(3)
ACTIONS = ("idle", "continue", "restart")

# What came of a device's slot. SAMPLED is a RESTART that only began generating an update.
NOTHING, SAMPLED, LOST, RECEIVED, DELIVERED = range(5)
OUTCOMES = ("none", "sampled", "lost", "received", "delivered")

AT_WILL, ARRIVALS, GENERATION = range(3)

# The cap of an age that has none. No run comes near it.
NO_CAP = 2**60

# The rows of a state matrix, whose columns are devices.
BUFFER_AGE, DEVICE_AGE, RECEIVER_AGE, REMAINING = range(4)
STATE_FIELDS = ("buffer_age", "device_age", "receiver_age", "remaining")

# The columns of an event: one slot of one device on a channel.
SLOT, DEVICE, CHANNEL, ACTION, OUTCOME, GENERATED, NEXT_RECEIVER_AGE, UPDATE = range(8)
EVENT_WIDTH = 8

# A frame is a traced slot's state matrix with three more rows.
TRUE_AGE, HELD_SINCE, ARRIVED = range(4, 7)
FRAME_HEIGHT = 7


class Action(IntEnum):
    """What a policy tells a device to do in a slot."""

    IDLE = 0
    CONTINUE = 1
    RESTART = 2


class Shape(NamedTuple):
    """All that decides a device's states and where each outcome leads."""

    source: int
    packets: int
    longest: int
    """The largest `remaining`: the packets, plus the slots spent generating."""
    buffer_cap: int
    device_cap: int
    receiver_cap: int

    @property
    def grid(self) -> tuple[int, int, int, int]:
        """The sides of the paper's state grid: remaining, buffer, device and receiver age."""
        return self.longest, self.buffer_cap + 1, self.device_cap + 1, self.receiver_cap + 1

    @property
    def size(self) -> int:
        """How many states the grid has."""
        return math.prod(self.grid)

    @property
    def start(self) -> tuple[int, int, int, int]:
        """The state just after an update went through without a loss."""
        held = int(self.source == ARRIVALS)
        return held, held, min(self.longest, self.device_cap + 1, self.receiver_cap), self.longest
