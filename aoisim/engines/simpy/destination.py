"""The receiver, where true age is measured."""

from dataclasses import dataclass, field

from simpy.events import ProcessGenerator

from aoisim import limits, streams
from aoisim.engines.simpy.messages import Acknowledgement, Delivery, Packet, Update
from aoisim.engines.simpy.part import Part, is_whole
from aoisim.engines.simpy.shared import SharedState
from aoisim.errors import shown
from aoisim.models.paper import clocks
from aoisim.models.paper.codes import DELIVERED, DUPLICATE, LOST, RECEIVED
from aoisim.slots.events import NEVER, REPEATED, WHOLE

# A user's source may date two updates alike, so some that have left a buffer are remembered too.
_REMEMBERED = 32


@dataclass(slots=True)
class Flow:
    """What the destination has of one device."""

    newest: Delivery
    age_cap: int
    delay: int
    attempt: int = -1
    collected: int = 0
    complete: bool = False
    tried: dict[int, int] = field(default_factory=dict)
    """Each update's LAST_TRIED, by its generation slot."""


class Destination(Part):
    """Puts updates together from their packets, and acknowledges each packet that arrives.

    Its process wakes once in each slot in which something is sent. It ignores duplicates. An
    update that is no newer than one it has is stale: it is acknowledged, but is no delivery.

    Examples
    --------
    >>> class Coded(aoisim.parts.Destination):
    ...     def receive(self, packet):  # any three packets decode an update
    ...         return packet.update if packet.number == 2 else super().receive(packet)
    """

    role = "destination"

    def attach(self, network: SharedState, index: int) -> None:
        super().attach(network, index)
        fleet = network.fleet
        delays = [k.device.feedback.delay if k.device.feedback else 0 for k in fleet.kinds]
        starts = network.clocks[[clocks.NEWEST, clocks.RECEIVER_STAMP]].T.tolist()
        self._flows = [
            Flow(Delivery(newest, stamp, 0, 0), grid.receiver_cap, delays[kind])
            for (newest, stamp), grid, kind in zip(
                starts, network.grids, fleet.kind_of.tolist(), strict=True
            )
        ]

    def receive(self, packet: Packet) -> Update | None:
        """Take in a packet that has arrived, and is no duplicate.

        Parameters
        ----------
        packet : Packet
            A packet that has arrived.

        Returns
        -------
        Update or None
            The update that it completes, if any. By default the last packet completes its own.
        """
        return packet.update if packet.number == packet.update.packets - 1 else None

    def acknowledge(self, packet: Packet) -> bool:
        """Say whether the acknowledgement of a packet reaches its device.

        Parameters
        ----------
        packet : Packet
            One that has arrived, duplicate or not.

        Returns
        -------
        bool
            By default, true with the reliability of the device's ``feedback``.
        """
        feedback = self._network.entries[packet.device].feedback
        chance = feedback.reliability if feedback else 1
        keys = self._network.answer_keys
        return chance == 1 or streams.uniform(keys[packet.device], packet.slot) < chance

    def _checked(self, update: object, slot: int) -> Update:
        if not isinstance(update, Update):
            raise self.broke_a_rule(f"receive returned {shown(update)}. Return an Update or None.")
        if not is_whole(update.generated) or not -limits.SLOTS <= update.generated <= slot:
            raise self.broke_a_rule(
                f"it delivered an update generated in slot {shown(update.generated)}. Deliver one "
                "of a whole slot that is not in the future."
            )
        return update

    def _deliver(self, update: Update, packet: Packet, flow: Flow) -> None:
        generated, stamp, completed, stale = flow.newest
        if type(self) is not Destination and update is not packet.update:
            packet.update = update = self._checked(update, packet.slot)
            packet.stamp = update.generated
        elif update.generated > packet.slot:
            self._checked(update, packet.slot)
        stale += update.generated <= generated
        if update.generated >= generated:
            generated, stamp = update.generated, packet.stamp
        flow.complete, flow.newest = True, Delivery(generated, stamp, completed + 1, stale)
        if self._network.hides_deliveries:
            self._network.unposted_deliveries.append((packet.device, generated, stamp))

    def _note_try(self, packet: Packet, generated: int, flow: Flow) -> int:
        """Note a packet of an update, and give its LAST_TRIED."""
        before = flow.tried.pop(generated, NEVER)
        whole = before == WHOLE or flow.complete or generated == flow.newest.generated
        flow.tried[generated] = WHOLE if whole else packet.slot
        if len(flow.tried) > 2 * _REMEMBERED:
            buffer = self.devices[packet.device].buffer
            waiting = () if buffer is None else buffer.updates
            if len(flow.tried) > 2 * (len(waiting) + _REMEMBERED):
                kept = {*list(flow.tried)[-_REMEMBERED:], *(each.generated for each in waiting)}
                flow.tried = {key: slot for key, slot in flow.tried.items() if key in kept}
        return before

    def process(self) -> ProcessGenerator:
        network, flows, devices = self._network, self._flows, self.devices
        wake, log, lossy = network.wiring.destination, network.log, network.hides_deliveries
        # In the paper's model, no device comes back to an update after it sent another.
        comes_back = network.shows_more
        while True:
            packets = yield wake.wait()
            for packet in packets:
                slot, device, outcome, age = packet.slot, packet.device, LOST, 0
                flow, sent = flows[device], packet.update.generated
                if packet.attempt != flow.attempt:
                    flow.attempt, flow.collected, flow.complete = packet.attempt, 0, False
                elif flow.complete:
                    packet.flags |= REPEATED
                if packet.arrived and (flow.complete or packet.number < flow.collected):
                    outcome = DUPLICATE
                elif packet.arrived:
                    flow.collected, outcome = packet.number + 1, RECEIVED
                    if (update := self.receive(packet)) is not None:
                        self._deliver(update, packet, flow)
                        outcome, age = DELIVERED, min(slot + 1 - flow.newest.stamp, flow.age_cap)
                heard = packet.arrived and (not lossy or self.acknowledge(packet))
                if flow.delay:
                    answer = Acknowledgement(packet, flow.complete, flow.newest if heard else None)
                    network.answers.setdefault(slot + flow.delay, []).append(answer)
                elif heard:
                    devices[device].hear(packet, flow.complete, flow.newest)
                else:
                    devices[device].miss_answer(packet)
                channel, generated = packet.channel, packet.update.generated
                log += (
                    slot,
                    device,
                    channel,
                    packet.action,
                    outcome,
                    generated,
                    age,
                    packet.flags,
                    0,
                    self._note_try(packet, sent, flow) if comes_back else NEVER,
                )
            for answer in network.answers.pop(self.slot, ()) if network.answers else ():
                self._hand_over(answer)

    def _hand_over(self, answer: Acknowledgement) -> None:
        device = self.devices[answer.packet.device]
        if answer.newest is None:
            device.miss_answer(answer.packet)
        else:
            device.hear(answer.packet, answer.complete, answer.newest)
        self._network.unposted.append(device)
