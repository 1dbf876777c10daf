"""The parts of one run, and the state that they share.

Parts keep their own state. What a slot has changed reaches the clocks only when the next one
begins, so an observation is that of the slot's start at any time within it.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from simpy.events import ProcessGenerator

from aoisim import limits, streams
from aoisim.arrays import Array
from aoisim.engines.simpy.buffer import Buffer
from aoisim.engines.simpy.channel import Channel
from aoisim.engines.simpy.destination import Destination
from aoisim.engines.simpy.device import Device
from aoisim.engines.simpy.messages import Acknowledgement, Packet
from aoisim.engines.simpy.observing import MADE_BY, observe
from aoisim.engines.simpy.part import Part, is_standard, read_values
from aoisim.engines.simpy.part_list import PartList
from aoisim.engines.simpy.recorder import Recorder
from aoisim.engines.simpy.scheduler import Scheduler
from aoisim.engines.simpy.source import Source
from aoisim.engines.simpy.timing import CLOSE, Environment, PartProcess, Wake
from aoisim.errors import AoisimError
from aoisim.links.losses import carry_over, open_links
from aoisim.models.paper import clocks as rows
from aoisim.models.paper.state import STATE_FIELDS, StateGrid
from aoisim.policies.controller import NO_SCORES
from aoisim.policies.protocol import Observation
from aoisim.scenario.scenario import Scenario


def _refuse_to_run(until: object) -> None:
    raise AoisimError("A part cannot move on the simulation that it runs in. Leave that out.")


class Wiring:
    """What ties the parts to one SimPy environment. A copy of the network gets its own."""

    def __init__(self, env: Environment, clocks: Array, recorders: int) -> None:
        self.env = env
        self.devices = [Wake(env) for _ in range(clocks.shape[1])]
        self.sources: dict[int, Wake] = {}
        self.channel, self.destination = Wake(env), Wake(env)
        self.recorders = [Wake(env) for _ in range(recorders)]
        self.on_air: list[Packet] = []
        # Parts touch single entries of the clocks, which is far quicker through a memoryview.
        self.rows = views = [row.data for row in clocks]
        self.held, self.held_stamp = views[rows.HELD], views[rows.DEVICE_STAMP]
        self.newest, self.newest_stamp = views[rows.NEWEST], views[rows.RECEIVER_STAMP]
        self.packets_left, self.ready_at = views[rows.PACKETS_LEFT], views[rows.READY_AT]
        self.deliveries, self.buffered = views[rows.DELIVERIES], views[rows.BUFFER_STAMP]
        self.last_answer = views[rows.LAST_ANSWER]


class Network:
    """Everything in it but the `wiring` can be copied."""

    on_change: Callable[..., None]
    """Takes a part's call of `change`."""
    on_open: Callable[[int], None]
    """Hears of each slot before it is decided."""
    on_undecided: Callable[[BaseException], None]
    """Hears of an error that kept a slot from being decided."""

    def __init__(self, scenario: Scenario, parts: PartList, seed: int, replication: int) -> None:
        self.scenario, self.fleet = scenario, scenario.fleet
        self.seed, self.replication, fleet = seed, replication, scenario.fleet
        self.grids: list[StateGrid] = [fleet.kinds[kind].grid for kind in fleet.kind_of.tolist()]
        self.entries = [fleet.entries[entry] for entry in fleet.entry_of.tolist()]
        self.counts_slots = fleet.has_duty_limits
        self.clocks, self.links = (
            fleet.start_clocks(),
            open_links(fleet.entries, fleet.entry_of, seed, replication),
        )
        self.arrival_keys: list[int] = self._keys(streams.ARRIVAL_TIMES).tolist()
        self.policy_rng: np.random.Generator | None = None
        """The one that a user's policy was handed."""
        self.on_run: Callable[[object], Any] = _refuse_to_run
        """Takes a call of the environment's `run`."""
        self.log: list[int] = []
        """The fields of events, one after another."""
        self.answers: dict[int, list[Acknowledgement]] = {}
        """Acknowledgements on their way, by the slot in which they arrive."""
        self.unposted: list[Device | Buffer] = []
        self.unposted_deliveries: list[tuple[int, int, int]] = []
        self.values: dict[str, Array] | None = None
        self._decided, self._starts_at = -1, 0

        # What belongs to the slot that is running.
        self.told: Any = None
        """The caller's actions, which take the policy's place."""
        self.skips_repeats = False
        """Whether a device that gets a channel sends only if it has news."""
        self.seen: Observation | None = None
        self.frame: Array | None = None
        self.scores = NO_SCORES

        self.devices: list[Device] = parts.make_each(Device, fleet)
        sources, buffers = parts.make_each(Source, fleet), parts.make_each(Buffer, fleet)
        for device, source, buffer, buffered in zip(
            self.devices, sources, buffers, fleet.has_buffer, strict=True
        ):
            device.source, device.buffer = source, buffer if buffered else None
        self.channel: Channel = parts.make(Channel)
        self.destination: Destination = parts.make(Destination)
        self.scheduler: Scheduler = parts.make(Scheduler)
        self.recorders: list[Recorder] = parts.recorders
        self.has_own_parts = parts.alters_network
        self.hides_deliveries = (
            bool(fleet.has_feedback.any()) or type(self.destination) is not Destination
        )
        """Whether the destination may have more than the devices know."""
        self.shows_more = self.has_own_parts or not fleet.follows_the_paper
        """Whether devices post more than the paper's state."""
        self.delivered = self.clocks[[rows.NEWEST, rows.RECEIVER_STAMP]]
        """The destination's own two rows of the clocks, kept if it `hides_deliveries`."""
        self.in_hand = np.zeros((3, fleet.size), dtype=np.int64)

    def _keys(self, stream: int) -> Array:
        return streams.stream_keys(self.seed, self.replication, stream, self.fleet.size)

    def parts(self) -> dict[str, list[Any]]:
        """The parts of each role. Those of devices are by index, with None for a missing buffer."""
        return {
            "source": [device.source for device in self.devices],
            "buffer": [device.buffer for device in self.devices],
            "device": list(self.devices),
            "channel": [self.channel],
            "destination": [self.destination],
            "scheduler": [self.scheduler],
            "recorder": list(self.recorders),
        }

    def _placed(self) -> Iterator[tuple[int, Any]]:
        for own in self.parts().values():
            yield from ((index, part) for index, part in enumerate(own) if part is not None)

    def start(self) -> None:
        """Put the parts in place, and let them get ready."""
        own = []
        for index, part in self._placed():
            part.attach(self, index)
            if not is_standard(type(part)):
                own.append(part)
        self._ticking: list[Part] = [part for part in own if part.overrides("tick")]
        self._valued: list[Part] = [part for part in own if part.overrides("values")]
        self._choosy: list[Device] = [
            p for p in own if p.role == "device" and p.overrides("can_send")
        ]
        for part in own:
            part.reset()
        for device in self.devices:
            device.take_first_update()
        self.unposted += self.devices if self.shows_more else []

    @functools.cached_property
    def wiring(self) -> Wiring:
        """Made when first needed, since a copy's parts are not whole any sooner."""
        env = Environment(self._starts_at, lambda until: self.on_run(until))
        wiring = vars(self)["wiring"] = Wiring(env, self.clocks, len(self.recorders))
        for _, part in self._placed():
            if process := part.process():
                PartProcess(wiring.env, process)
        PartProcess(wiring.env, self._close_slots())
        return wiring

    @property
    def env(self) -> Environment:
        """The SimPy environment."""
        return self.wiring.env

    @property
    def is_between_slots(self) -> bool:
        """Whether the slot of this moment is still to be decided."""
        return int(self.env.now) > self._decided

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "wiring"}
        return {**state, "_starts_at": self._decided + 1, "seen": None, "frame": None}

    def _close_slots(self) -> ProcessGenerator:
        env, wake = self.env, Wake(self.env)
        while self._ticking:
            yield wake.sleep((CLOSE - env.now) % 1 or 1)
            for part in self._ticking:
                part.tick()

    def post(self) -> None:
        """Between slots, bring the clocks and the values up to date."""
        for part in self.unposted:
            part.post()
        self.unposted.clear()
        if self.shows_more or self._valued:
            self._post_more(int(self.env.now))

    def _post_more(self, slot: int) -> None:
        for device, newest, stamp in self.unposted_deliveries:
            self.delivered[:, device] = newest, stamp
        self.unposted_deliveries.clear()
        if slot % 1024 == 0:
            limits.require_queued(int(self.clocks[rows.QUEUED].sum()))
        for part in self._choosy:
            made_by, able = self.in_hand[MADE_BY, part.index], part.can_send()
            if not (able or part.is_hindered):
                part.is_hindered = True
                part.post()
            self.clocks[rows.READY_AT, part.index] = made_by if able else max(made_by, slot + 1)
        if self._valued:
            self.values = read_values(self._valued, self.fleet.size, self.values)

    def open_slot(self, slot: int) -> None:
        """Begin a slot."""
        self.post()
        self._decided, self.seen = slot, None
        self.on_open(slot)

    def leave_undecided(self, slot: int, error: BaseException) -> None:
        """Go back to before a slot of which nothing has happened yet."""
        self._decided = slot - 1
        self.on_undecided(error)

    def planned_state(self, slot: int) -> Array:
        """The state matrix as built-in policies read it off the clocks."""
        state = np.empty((len(STATE_FIELDS), self.fleet.size), dtype=np.int64)
        rows.read_states(self.fleet.kernel_grids, self.clocks, slot, state)
        return state

    def observe(self) -> Observation:
        """The network at the start of this slot."""
        if self.is_between_slots:
            self.post()
        slot = int(self.env.now)
        in_hand = self.in_hand if self.shows_more else None
        return observe(self.fleet, self.clocks, slot, in_hand, self.values or {})

    def _reopen_links(self) -> None:
        old, self.links = (
            self.links,
            open_links(self.fleet.entries, self.fleet.entry_of, self.seed, self.replication),
        )
        carry_over(old, self.links, self._decided + 1)

    def reseed(self, seed: int) -> None:
        """Let a copy, whose processes have not begun, meet the draws of another seed."""
        self.seed = seed
        self._reopen_links()
        self.arrival_keys = self._keys(streams.ARRIVAL_TIMES).tolist()
        vars(self.destination)["_keys"] = self._keys(streams.ACKNOWLEDGEMENTS)

    def adopt(self, scenario: Scenario) -> None:
        """Between slots, go on with the same devices under other settings."""
        rates = self.fleet.column("arrival_rate", 0.0), scenario.fleet.column("arrival_rate", 0.0)
        self.scenario, self.fleet = scenario, scenario.fleet
        self.entries = [scenario.devices[entry] for entry in self.fleet.entry_of.tolist()]
        self._reopen_links()
        for index in np.flatnonzero(rates[0] != rates[1]).tolist():
            # A source that has begun to sleep until its next arrival must look for that anew.
            if (wake := self.wiring.sources.pop(index, None)) and (
                again := self.devices[index].source.process()
            ):
                wake.callbacks.clear()
                PartProcess(self.env, again)
