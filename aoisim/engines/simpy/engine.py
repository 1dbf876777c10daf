"""The SimPy engine: the processes wired together, and the scheduler that drives them."""

from array import array
from typing import Any

import numpy as np
import simpy
from simpy.events import ProcessGenerator

from aoisim.engines.simpy.board import Board
from aoisim.engines.simpy.buffer import buffer
from aoisim.engines.simpy.channel import channel
from aoisim.engines.simpy.deciders import SolvedDecider, UserDecider
from aoisim.engines.simpy.destination import destination
from aoisim.engines.simpy.device import Sender
from aoisim.engines.simpy.messages import ACKNOWLEDGE, CLOSE, RECEIVE, SEND, Grant, Round, Wake
from aoisim.model import codes, streams
from aoisim.model.clocks import BUFFER_STAMP, HELD, NEWEST
from aoisim.model.losses import open_links
from aoisim.model.scenario import Scenario
from aoisim.policies.solved import SolvedPolicy
from aoisim.support.errors import AoisimError
from aoisim.traces.block import Block, blank_frames


class SimpyEngine:
    """One replication."""

    def __init__(self, scenario: Scenario, policy: Any, seed: int, replication: int) -> None:
        self._fleet = fleet = scenario.fleet
        self.env = env = simpy.Environment()
        self.board = board = Board(fleet)
        self._decider = (
            SolvedDecider(fleet, policy, seed, replication)
            if isinstance(policy, SolvedPolicy)
            else UserDecider(scenario, policy, seed, replication)
        )
        self._log = array("q")
        self._first = 0
        self._frames, self._scores = blank_frames(0, fleet.size)
        self._failure: Exception | None = None

        links = open_links(fleet, seed, replication)
        self._grants, answers = Round(env, SEND), Round(env, 0)
        on_air, receptions = Round(env, RECEIVE - SEND), Round(env, ACKNOWLEDGE - RECEIVE)
        receiver, channels = Wake(env), [Wake(env) for _ in range(fleet.channels)]
        for wake in channels:
            env.process(channel(wake, receptions, receiver, links))
        kinds = [fleet.kinds[kind] for kind in fleet.kind_of]
        self._senders = [Sender(env, board, index, kind.shape) for index, kind in enumerate(kinds)]
        keys = streams.stream_keys(seed, replication, streams.ARRIVAL_TIMES, fleet.size).tolist()
        for index, sender in enumerate(self._senders):
            env.process(sender.run(on_air, channels, self._log))
            if rate := kinds[index].device.arrival_rate:
                env.process(buffer(env, board, index, rate, keys[index]))
        packets = fleet.shape_row("packets").tolist()
        env.process(destination(receiver, answers, board, self._senders, packets))
        env.process(self._scheduler())

    def _scheduler(self) -> ProcessGenerator:
        env, board, senders, slot = self.env, self.board, self._senders, 0
        while True:
            row = slot - self._first
            traced = row < len(self._frames)
            try:
                picks = self._decider.decide(board, slot, self._scores[row] if traced else None)
            except Exception as error:
                # SimPy would raise a copy, which loses the cause.
                self._failure = error
                raise
            for number, (device, action) in enumerate(picks):
                self._grants.send(
                    senders[device].wake, Grant(slot, number, action == codes.RESTART)
                )
            if traced:
                frame = self._frames[row]
                frame[:4], frame[codes.HELD_SINCE] = board.read(slot), board.clocks[HELD]
                frame[codes.TRUE_AGE] = slot - board.clocks[NEWEST]
                yield env.timeout(CLOSE)
                frame[codes.ARRIVED] = (board.clocks[BUFFER_STAMP] == slot) & self._fleet.has_buffer
            slot += 1
            yield env.timeout(slot - env.now)

    def run_to(self, stop: int, traced: bool) -> Block:
        """Go on until slot `stop` begins."""
        if self.env.now != self._first or self._failure:
            raise AoisimError(
                "This simulation was stopped within a slot, or its env was run directly. "
                "Start a new one, and move it on with step() or run()."
            )
        self._frames, self._scores = blank_frames((stop - self._first) * traced, self._fleet.size)
        try:
            self.env.run(until=stop)
        except Exception:
            if self._failure is None:
                raise
        if self._failure:
            raise self._failure
        events = np.array(self._log, dtype=np.int64).reshape(-1, codes.EVENT_WIDTH)
        del self._log[:]
        first, self._first = self._first, stop
        return Block(first, events, self._frames, self._scores)
