"""A channel: carries one packet a slot, and may lose it."""

from simpy.events import ProcessGenerator

from aoisim.engines.simpy.messages import ACKNOWLEDGE, RECEIVE, Inbox, Packet, Reception
from aoisim.model.losses import Links, gets_through


def channel(inbox: Inbox[Packet], destination: Inbox[Reception], links: Links) -> ProcessGenerator:
    """Loss belongs to the sender's link, so it does not matter which channel a device gets."""
    chances, counters, records = links
    while True:
        packet = yield inbox.get()
        arrived = gets_through(chances, counters, records, packet.device, packet.slot)
        destination.put(Reception(packet, arrived), ACKNOWLEDGE - RECEIVE)
