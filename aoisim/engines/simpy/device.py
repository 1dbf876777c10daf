"""The sender."""

from typing import TYPE_CHECKING

from simpy.events import ProcessGenerator

from aoisim.engines.simpy.buffer import Buffer
from aoisim.engines.simpy.messages import Acknowledgement, Packet, Update
from aoisim.engines.simpy.part import PartOfDevice
from aoisim.engines.simpy.source import Source
from aoisim.model import clocks, codes
from aoisim.model.codes import NO_CAP
from aoisim.model.events import GIVEN_UP, NO_CHANNEL, REPLACED

if TYPE_CHECKING:
    from aoisim.engines.simpy.network import Network

# The rows of what a device really holds, where the clocks must show less.
REMAINING, SIZE, MADE_BY = range(3)


class Device(PartOfDevice):
    """Holds one update, and sends a packet of it whenever it is granted a channel.

    Its process sleeps until a grant or an acknowledgement comes. It repeats a packet until that
    is acknowledged. This is the running device; `aoisim.Device` is its description.

    Attributes
    ----------
    source : Source
    buffer : Buffer or None

    Examples
    --------
    >>> class Counting(aoisim.parts.Device):
    ...     energy = 0
    ...     def sent(self, packet):
    ...         self.energy += 1
    ...     def values(self):
    ...         return {"energy": self.energy}
    """

    role = "device"
    source: Source
    buffer: Buffer | None

    def attach(self, network: "Network", index: int) -> None:
        super().attach(network, index)
        entry, self._shape = self.settings, network.shapes[index]
        self._queues, self._delay = bool(entry.queue), entry.feedback.delay if entry.feedback else 0
        self._update: Update | None = None
        self._stamp = self._attempt = self._acknowledged = self._slots_used = 0
        self._answered_by, self._unsent = 0, True
        self._ready_at = self._shape.longest - self._shape.packets
        self._news: Acknowledgement | None = None

    def can_send(self) -> bool:
        """Say whether the device can use a channel now.

        While it cannot, a grant does nothing, and built-in policies pass it over.

        Returns
        -------
        bool
        """
        return True

    def sent(self, packet: Packet) -> None:
        """Hear that a packet has gone on the air.

        Parameters
        ----------
        packet : Packet
        """

    def acknowledged(self, packet: Packet) -> None:
        """Hear that a packet's acknowledgement has come.

        Parameters
        ----------
        packet : Packet
        """

    @property
    def under_way(self) -> Update | None:
        """The update of which a packet is acknowledged, or may yet be; or else None."""
        begun = self._acknowledged or (self._answered_by > self.slot and not self._unsent)
        return self._update if begun else None

    def take_first_update(self) -> None:
        """Private: start as if an update had just been delivered."""
        if self.buffer is not None and not self._queues:
            self.buffer.updates.append(self.source.checked_sample(-1))
        self._take_update(-1, 0)

    def _hold(self, update: Update | None, oldest: int = -NO_CAP) -> None:
        self._update, self._stamp = update, max(update.generated, oldest) if update else 0
        self._attempt += 1
        self._acknowledged, self._unsent = 0, True

    def _take_update(self, slot: int, sample_slot: int) -> None:
        """Take the buffer's update, or a sample of `sample_slot`. A queue's is chosen later."""
        shape, held = self._shape, self._update
        if self.buffer is None:
            fresh = held and self._unsent and held.generated == sample_slot
            self._hold(held if fresh else self.source.checked_sample(sample_slot))
            self._ready_at = sample_slot + shape.longest - shape.packets
        elif self._queues:
            self._hold(None)
        else:
            self._hold(self.buffer.checked_choice(), slot - shape.buffer_cap)

    def _take_from_queue(self, buffer: Buffer, slot: int, action: int) -> None:
        begun = self.under_way
        if begun and action != codes.RESTART:
            return
        if begun:
            buffer.remove(begun)
        following = buffer.checked_choice()
        if begun or following is not self._update:
            self._hold(following)
        if begun and not following:
            self._log(slot, NO_CHANNEL, codes.NOTHING, begun)

    def _log(self, slot: int, channel: int, outcome: int, update: Update) -> None:
        """Report a RESTART that sends no packet. The destination reports those that do."""
        event = slot, self._index, channel, codes.RESTART, outcome, update.generated, 0, REPLACED, 0
        self._network.log.extend(event)

    def _send(self, slot: int, channel: int, action: int) -> Packet | None:
        shape = self._shape
        if self._queues and self.buffer is not None:
            self._take_from_queue(self.buffer, slot, action)
        elif action == codes.RESTART or self._update is None:
            self._take_update(slot, slot + (shape.source == codes.GENERATION))
        if (update := self._update) is None:
            return None
        self._slots_used += 1
        if action == codes.RESTART and shape.source == codes.GENERATION:
            self._log(slot, channel, codes.SAMPLED, update)
            return None
        stamp, flags = max(self._stamp, slot - shape.device_cap), REPLACED * self._unsent
        self._unsent, self._answered_by = False, slot + 1 + self._delay
        number, attempt = self._acknowledged, self._attempt
        return Packet(slot, self._index, channel, update, number, action, attempt, stamp, flags)

    def _hear(self, answer: Acknowledgement, slot: int) -> None:
        packet, self._news = answer.packet, answer
        if packet.attempt != self._attempt or packet.number < self._acknowledged:
            return
        self._acknowledged, self._answered_by = packet.number + 1, 0
        if answer.complete or self._acknowledged == packet.update.packets:
            if self._queues and self.buffer is not None:
                self.buffer.remove(packet.update)
            self._take_update(slot, slot + 1)

    def process(self) -> ProcessGenerator:
        network, own = self._network, type(self) is not Device
        wake, on_air = network.wiring.devices[self._index], network.wiring.on_air
        samples_at_will = self._shape.source == codes.AT_WILL
        while True:
            message = yield wake.wait()
            if type(message) is tuple:
                if own and not self.can_send():
                    continue
                network.unposted.append(self)
                if packet := self._send(*message):
                    on_air.append(packet)
                    if own:
                        self.sent(packet)
            elif type(message) is Acknowledgement:
                self._hear(message, message.packet.slot + self._delay)
                if self._delay:
                    network.unposted.append(self)
                if own:
                    self.acknowledged(message.packet)
            # Otherwise it is a packet of this slot that got no answer.
            elif samples_at_will and message.action == codes.RESTART:
                message.flags |= GIVEN_UP
                self._take_update(message.slot, message.slot + 1)

    def post(self) -> None:
        """Private: show on the clocks what the slot has changed."""
        network, index, update = self._network, self._index, self._update
        rows, packets = network.wiring.rows, self._shape.packets
        if news := self._news:
            rows[clocks.NEWEST][index], rows[clocks.RECEIVER_STAMP][index] = news.newest, news.stamp
            rows[clocks.DELIVERIES][index], self._news = news.deliveries, None
        stamp = self._stamp
        if network.shows_more and self.buffer is not None:
            update, stamp = self._post_buffer(self.buffer)
        generated = update.generated if update else rows[clocks.NEWEST][index]
        rows[clocks.HELD][index] = generated
        rows[clocks.DEVICE_STAMP][index] = stamp if update else generated
        rows[clocks.READY_AT][index] = self._ready_at
        rows[clocks.SLOTS_USED][index] = self._slots_used
        left = packets - self._acknowledged
        if network.shows_more:
            left = self._post_progress(update.packets if update else packets)
        rows[clocks.PACKETS_LEFT][index] = left

    def _post_buffer(self, buffer: Buffer) -> tuple[Update | None, int]:
        """Returns the update that CONTINUE would send, and its stamp."""
        rows, index, update = self._network.wiring.rows, self._index, self._update
        stamp = self._stamp
        if self._queues:
            update = self.under_way or buffer.checked_choice()
            stamp, rows[clocks.QUEUED][index] = (
                update.generated if update else 0,
                len(buffer.updates),
            )
        newest = buffer.updates[-1] if buffer.updates else update
        rows[clocks.BUFFER_STAMP][index] = (
            newest.generated if newest else rows[clocks.NEWEST][index]
        )
        return update, stamp

    def _post_progress(self, size: int) -> int:
        """Returns the packets left, as those of the scenario's size that built-in policies know."""
        rows, index, packets = self._network.wiring.rows, self._index, self._shape.packets
        left = size - self._acknowledged
        self._network.in_hand[:, index] = left, size, self._ready_at
        rows[clocks.ANSWERED_BY][index] = self._answered_by
        # A fresher update of one packet is as good as a repeat, unless it costs a place in a queue.
        awaits = not self._unsent and (size > 1 or self._queues)
        until = NO_CAP if self._acknowledged else self._answered_by * awaits
        rows[clocks.UNDER_WAY_UNTIL][index] = until
        return max(min(left, packets - 1), 1) if self._acknowledged else packets
