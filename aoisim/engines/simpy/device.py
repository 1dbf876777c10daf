"""A device: holds one update, and sends a packet of it when it is granted a channel."""

from array import array
from collections.abc import Sequence

import simpy
from simpy.events import ProcessGenerator

from aoisim.engines.simpy.board import Board
from aoisim.engines.simpy.messages import Packet, Round, Wake
from aoisim.model import codes
from aoisim.model.codes import Shape


class Sender:
    """Sleeps until a grant comes. It then waits for that slot's acknowledgement."""

    __slots__ = ("_board", "_generated", "_index", "_sent", "_shape", "_stamp", "wake")

    def __init__(self, env: simpy.Environment, board: Board, index: int, shape: Shape) -> None:
        self.wake = Wake(env)
        self._board, self._index, self._shape = board, index, shape
        self._generated = self._stamp = board.held[index]
        self._sent = 0

    def _hold(self, generated: int, stamp: int) -> None:
        board, index = self._board, self._index
        self._generated = board.held[index] = generated
        self._stamp = board.held_stamp[index] = stamp
        self._sent, board.packets_left[index] = 0, self._shape.packets

    def _take_update(self, slot: int, sample_slot: int) -> None:
        """Take the buffer's update, or a sample that is made in `sample_slot`."""
        shape = self._shape
        if shape.source == codes.ARRIVALS:
            generated = self._board.buffered[self._index]
            self._hold(generated, max(generated, slot - shape.buffer_cap))
        else:
            self._hold(sample_slot, sample_slot)
            self._board.ready_at[self._index] = sample_slot + shape.longest - shape.packets

    def run(self, packets: Round, channels: Sequence[Wake], log: "array[int]") -> ProcessGenerator:
        """The device's process. It logs each slot in which it holds a channel."""
        shape, index, board = self._shape, self._index, self._board
        while True:
            grant = yield self.wake
            slot, channel, restart = grant.slot, grant.channel, grant.restart
            action = codes.RESTART if restart else codes.CONTINUE
            if restart and shape.source == codes.GENERATION:
                self._take_update(slot, slot + 1)
                log.extend((slot, index, channel, action, codes.SAMPLED, slot + 1, 0, 0))
                continue
            if restart:
                self._take_update(slot, slot)
            generated, stamp = self._generated, max(self._stamp, slot - shape.device_cap)
            packets.send(channels[channel], Packet(slot, index, self._sent, generated, stamp))
            if (yield self.wake):
                self._sent += 1
                board.packets_left[index] = shape.packets - self._sent
                outcome = codes.DELIVERED if self._sent == shape.packets else codes.RECEIVED
            else:
                outcome = codes.LOST
            resamples = outcome == codes.LOST and restart and shape.source == codes.AT_WILL
            if outcome == codes.DELIVERED or resamples:
                self._take_update(slot, slot + 1)
            receiver_age = min(slot + 1 - board.delivered_stamp[index], shape.receiver_cap)
            log.extend((slot, index, channel, action, outcome, generated, receiver_age, 0))
