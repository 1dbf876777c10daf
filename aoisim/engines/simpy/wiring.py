"""What ties a network's parts to one SimPy environment. A copy of the network gets its own."""

from aoisim.arrays import Array
from aoisim.engines.simpy.messages import Packet
from aoisim.engines.simpy.timing import Environment, Wake


class Wiring:
    """The event that wakes each process."""

    def __init__(self, slot: int, clocks: Array, recorders: int) -> None:
        self.env = env = Environment(slot)
        self.devices = [Wake(env) for _ in range(clocks.shape[1])]
        self.sources: dict[int, Wake] = {}
        self.channel, self.destination = Wake(env), Wake(env)
        self.recorders = [Wake(env) for _ in range(recorders)]
        self.on_air: list[Packet] = []
        # Parts touch single entries of the clocks, which is far quicker through a memoryview.
        self.rows = [row.data for row in clocks]
