"""The receiver, where true age is measured."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from simpy.events import ProcessGenerator

from aoisim import limits
from aoisim.engines.simpy.messages import Acknowledgement, Packet, Update
from aoisim.engines.simpy.part import Part, is_whole
from aoisim.errors import shown
from aoisim.model import clocks, codes, streams
from aoisim.model.events import REPEATED

if TYPE_CHECKING:
    from aoisim.engines.simpy.network import Network


@dataclass(slots=True)
class Flow:
    """What the destination has of one device."""

    newest: int
    stamp: int
    age_cap: int
    delay: int
    deliveries: int = 0
    attempt: int = -1
    collected: int = 0
    complete: bool = False


class Destination(Part):
    """Puts updates together from their packets, and acknowledges each packet that arrives.

    Its process wakes once in each slot in which something is sent. It ignores duplicates, and an
    update that is older than one it has leaves the age as it is.

    Examples
    --------
    >>> class Coded(aoisim.parts.Destination):
    ...     def receive(self, packet):  # any three packets decode an update
    ...         return packet.update if packet.number == 2 else super().receive(packet)
    """

    role = "destination"

    def attach(self, network: "Network", index: int) -> None:
        super().attach(network, index)
        fleet = network.fleet
        delays = [k.device.feedback.delay if k.device.feedback else 0 for k in fleet.kinds]
        starts = network.clocks[[clocks.NEWEST, clocks.RECEIVER_STAMP]].T.tolist()
        self._flows = [
            Flow(newest, stamp, shape.receiver_cap, delays[kind])
            for (newest, stamp), shape, kind in zip(
                starts, network.shapes, fleet.kind_of, strict=True
            )
        ]
        self._keys = streams.stream_keys(
            network.seed, network.replication, streams.ACKNOWLEDGEMENTS, fleet.size
        )

    def receive(self, packet: Packet) -> Update | None:
        """Take in a packet that has arrived, and is no duplicate.

        Parameters
        ----------
        packet : Packet

        Returns
        -------
        Update or None
            The update that it delivers, if any. By default the last packet delivers its own.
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
        feedback = self._network.fleet.entry(packet.device).feedback
        chance = feedback.reliability if feedback else 1
        return chance == 1 or streams.uniform(self._keys[packet.device], packet.slot) < chance

    def _checked(self, update: object, slot: int) -> Update:
        if not isinstance(update, Update):
            raise self.broke_a_rule(f"receive returned {shown(update)}. Return an Update or None.")
        if not is_whole(update.generated) or not -limits.SLOTS <= update.generated <= slot:
            raise self.broke_a_rule(
                f"it delivered an update generated in slot {shown(update.generated)}. Deliver one "
                "of a whole slot that is not in the future."
            )
        return update

    def _collect(self, packet: Packet, flow: Flow) -> int:
        """Returns the outcome of a packet that has arrived."""
        if flow.complete or packet.number < flow.collected:
            return codes.DUPLICATE
        flow.collected, generated = packet.number + 1, packet.update.generated
        if (update := self.receive(packet)) is None:
            return codes.RECEIVED
        if type(self) is not Destination:
            packet.update = update = self._checked(update, packet.slot)
        flow.complete = True
        flow.deliveries += 1
        if update.generated >= flow.newest:
            flow.newest = update.generated
            flow.stamp = packet.stamp if update.generated == generated else update.generated
        return codes.DELIVERED

    def process(self) -> ProcessGenerator:
        network, flows = self._network, self._flows
        wake, devices, log = network.wiring.destination, network.wiring.devices, network.log
        lossy = network.hides_deliveries
        while True:
            packets = yield wake.wait()
            for packet in packets:
                slot, device, flow = packet.slot, packet.device, flows[packet.device]
                if packet.attempt != flow.attempt:
                    flow.attempt, flow.collected, flow.complete = packet.attempt, 0, False
                elif flow.complete:
                    packet.flags |= REPEATED
                outcome = self._collect(packet, flow) if packet.arrived else codes.LOST
                answer = None
                if packet.arrived and (not lossy or self.acknowledge(packet)):
                    known = flow.complete, flow.newest, flow.stamp, flow.deliveries
                    answer = Acknowledgement(packet, *known)
                if not flow.delay:
                    devices[device].fire(answer or packet)
                elif answer:
                    network.answers.setdefault(slot + flow.delay, []).append(answer)
                if lossy and outcome == codes.DELIVERED:
                    network.unposted_deliveries.append((device, flow.newest, flow.stamp))
                age = min(slot + 1 - flow.stamp, flow.age_cap)
                sent = slot, device, packet.channel, packet.action
                log.extend((*sent, outcome, packet.update.generated, age, packet.flags, 0))
            for answer in network.answers.pop(self.slot, ()) if network.answers else ():
                devices[answer.packet.device].fire(answer)
