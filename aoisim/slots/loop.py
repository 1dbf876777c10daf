"""One replication on the compiled slot loop: the transition law, applied to those that send."""

from collections.abc import Callable
from typing import Any

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import specialise
from aoisim.links.losses import open_links
from aoisim.scenario.fleet import Fleet
from aoisim.slots.arrivals import draw_all, draw_plain, open_arrivals
from aoisim.slots.events import EVENT_WIDTH
from aoisim.slots.kernel import Network, Outputs, run_slots, send_by_law, send_from_queues
from aoisim.slots.queues import open_queues, with_room


class SlotLoop:
    """`choose` and `work` are those of a policy's `Controller`, and `quiet` its quiet devices."""

    def __init__(
        self,
        fleet: Fleet,
        choose: Callable[..., int],
        work: Any,
        quiet: Array,
        seed: int,
        replication: int,
    ) -> None:
        arrive, send = (
            (draw_plain, send_by_law) if fleet.follows_the_paper else (draw_all, send_from_queues)
        )
        self._work, self._channels, self.slot = work, fleet.channels, 0
        self._run_slots = specialise(run_slots, choose=choose, arrive=arrive, send=send)
        self.network = Network(
            grids=fleet.kernel_grids,
            clocks=fleet.start_clocks(),
            links=open_links(fleet.entries, fleet.entry_of, seed, replication),
            arrivals=open_arrivals(fleet, seed, replication),
            queues=open_queues(fleet),
            counts_slots=fleet.has_duty_limits,
            quiet=quiet,
            picks=np.zeros((2, fleet.channels), np.int64),
            no_scores=np.zeros((3, 0)),
        )

    def run_to(self, stop: int, frames: Array, scores: Array) -> Array:
        """Go on toward the slot `stop`, and give the events. Empty `frames` trace nothing."""
        first, network = self.slot, self.network
        events = np.empty(((stop - first) * self._channels, EVENT_WIDTH), dtype=np.int64)
        outputs = Outputs(events, frames, scores)
        self.slot, count = self._run_slots(self._work, network, outputs, first, stop)
        if network.queues.cramped[0]:
            self.network = network._replace(queues=with_room(network.queues))
        return events[:count]
