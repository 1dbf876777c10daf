"""A buffer that keeps the last random arrival."""

import simpy
from simpy.events import ProcessGenerator

from aoisim.engines.simpy.board import Board
from aoisim.engines.simpy.messages import ARRIVE
from aoisim.model.streams import first_below

_HORIZON = 2**20


def buffer(
    env: simpy.Environment, board: Board, device: int, rate: float, key: int
) -> ProcessGenerator:
    """Sleeps from one arrival to the next."""
    start = 0
    while True:
        slot = first_below(key, rate, start, start + _HORIZON)
        if slot == start + _HORIZON:
            yield env.timeout(slot - env.now)
            start = slot
        else:
            yield env.timeout(slot + ARRIVE - env.now)
            board.buffered[device] = slot
            start = slot + 1
