"""The words of a slot, as the integers that kernels, engines and traces share."""

from enum import IntEnum

IDLE, CONTINUE, RESTART = range(3)
ACTIONS = ("idle", "continue", "restart")

# What came of a device's slot. SAMPLED is a RESTART that only began generating an update. An engine
# reports each update's last packet as DELIVERED, and the ledger makes that STALE if the update is
# no newer than the destination's.
NOTHING, SAMPLED, LOST, RECEIVED, DELIVERED, DUPLICATE, STALE = range(7)
OUTCOMES = ("none", "sampled", "lost", "received", "delivered", "duplicate", "stale")

AT_WILL, ARRIVALS, GENERATION = range(3)

# The cap of an age that has none. No run comes near it.
NO_CAP = 2**60


class Action(IntEnum):
    """What a policy tells a device to do in a slot.

    Attributes
    ----------
    IDLE
        Send nothing.
    CONTINUE
        Send the next packet of the update in hand.
    RESTART
        Drop the update in hand, and start on a fresh one.
    """

    IDLE = 0
    CONTINUE = 1
    RESTART = 2
