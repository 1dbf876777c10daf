"""The compiled engine: the transition law, applied to the devices that send."""

import numpy as np

from aoisim.engines.compiled.arrivals import draw_all, draw_plain, open_arrivals
from aoisim.engines.compiled.kernel import (
    Network,
    Outputs,
    run_slots,
    send_by_law,
    send_from_queues,
)
from aoisim.engines.compiled.queues import OVERFLOWED, open_queues, with_room
from aoisim.jit import specialise
from aoisim.metrics.ledger import Backlog
from aoisim.model.clocks import QUEUED
from aoisim.model.events import EVENT_WIDTH, QUEUE_LENGTH
from aoisim.model.fleet import Fleet
from aoisim.model.losses import open_links
from aoisim.model.state import STATE_FIELDS
from aoisim.policies.compiled import CompiledPolicy
from aoisim.policies.controller import BELIEF, NO_SCORES
from aoisim.traces.block import Block, blank_frames


class CompiledEngine:
    """One replication."""

    def __init__(self, fleet: Fleet, policy: CompiledPolicy, seed: int, replication: int) -> None:
        self._fleet, self._policy, self._slot = fleet, policy, 0
        ready = policy.for_any_state if fleet.has_queue.any() else policy
        controller = ready.start(seed, replication)
        arrive, send = (
            (draw_plain, send_by_law) if fleet.follows_the_paper else (draw_all, send_from_queues)
        )
        self._plan = controller.plan
        self._run_slots = specialise(run_slots, choose=controller.choose, arrive=arrive, send=send)
        self._network = Network(
            shapes=fleet.shapes,
            clocks=fleet.start_clocks(),
            links=open_links(fleet, seed, replication),
            arrivals=open_arrivals(fleet, seed, replication),
            queues=open_queues(fleet),
            counts_slots=fleet.has_duty_limits,
            picks=np.zeros((2, fleet.channels), np.int64),
            no_scores=NO_SCORES,
        )

    def run_to(self, stop: int, traced: bool) -> Block:
        """Go on toward the slot `stop`."""
        first, fleet, network = self._slot, self._fleet, self._network
        events = np.empty(((stop - first) * fleet.channels, EVENT_WIDTH), dtype=np.int64)
        frames, scores = blank_frames((stop - first) * traced, fleet.size)
        outputs = Outputs(events, frames, scores)
        self._slot, count = self._run_slots(self._plan, network, outputs, first, stop)
        if network.queues.cramped[0]:
            self._network = network._replace(queues=with_room(network.queues))
        frames, scores = frames[: self._slot - first], scores[: self._slot - first]
        scores, beliefs = scores[:, :BELIEF], scores[:, BELIEF]
        if traced:
            self._policy.fill_scores(frames[:, : len(STATE_FIELDS)], scores)
        columns = {"queued": frames[:, QUEUE_LENGTH]} if len(network.queues.table) else {}
        columns |= {"belief": beliefs} if self._policy.has_beliefs else {}
        return Block(range(first, self._slot), fleet, events[:count], frames, scores, columns)

    def backlog(self) -> Backlog | None:
        """The queues as they stand."""
        table = self._network.queues.table
        return Backlog(self._network.clocks[QUEUED], table[:, OVERFLOWED]) if len(table) else None
