"""The destination: reassembles updates, and acknowledges every slot."""

from collections.abc import Sequence

from simpy.events import ProcessGenerator

from aoisim.engines.simpy.board import Board
from aoisim.engines.simpy.device import Sender
from aoisim.engines.simpy.messages import Round, Wake


def destination(
    wake: Wake, answers: Round, board: Board, senders: Sequence[Sender], packets: Sequence[int]
) -> ProcessGenerator:
    """It counts each update's packets itself, and posts the timestamp when the last one is in."""
    collected = [0] * len(senders)
    while True:
        packet = yield wake
        device = packet.device
        if packet.arrived:
            collected[device] = collected[device] + 1 if packet.number else 1
            if collected[device] == packets[device]:
                board.delivered[device] = packet.generated
                board.delivered_stamp[device] = packet.stamp
                board.deliveries[device] += 1
        answers.send(senders[device].wake, packet.arrived)
