"""What ties a network's parts to one SimPy environment. A copy of the network gets its own."""

from aoisim.arrays import Array
from aoisim.engines.simpy.messages import Packet
from aoisim.engines.simpy.timing import Environment, Wake
from aoisim.model.clocks import (
    BUFFER_STAMP,
    DELIVERIES,
    DEVICE_STAMP,
    HELD,
    LAST_ANSWER,
    NEWEST,
    PACKETS_LEFT,
    READY_AT,
    RECEIVER_STAMP,
)


class Wiring:
    """The event that wakes each process."""

    def __init__(self, env: Environment, clocks: Array, recorders: int) -> None:
        self.env = env
        self.devices = [Wake(env) for _ in range(clocks.shape[1])]
        self.sources: dict[int, Wake] = {}
        self.channel, self.destination = Wake(env), Wake(env)
        self.recorders = [Wake(env) for _ in range(recorders)]
        self.on_air: list[Packet] = []
        # Parts touch single entries of the clocks, which is far quicker through a memoryview.
        self.rows = rows = [row.data for row in clocks]
        self.held, self.held_stamp = rows[HELD], rows[DEVICE_STAMP]
        self.newest, self.newest_stamp = rows[NEWEST], rows[RECEIVER_STAMP]
        self.packets_left, self.ready_at = rows[PACKETS_LEFT], rows[READY_AT]
        self.deliveries, self.buffered = rows[DELIVERIES], rows[BUFFER_STAMP]
        self.last_answer = rows[LAST_ANSWER]
