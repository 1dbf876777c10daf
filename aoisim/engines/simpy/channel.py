"""A channel: carries one packet a slot, and may lose it."""

from simpy.events import ProcessGenerator

from aoisim.engines.simpy.messages import Round, Wake
from aoisim.model.losses import Links, gets_through


def channel(wake: Wake, receptions: Round, destination: Wake, links: Links) -> ProcessGenerator:
    """Loss belongs to the sender's link, so it does not matter which channel a device gets."""
    chances, counters, records = links
    while True:
        packet = yield wake
        packet.arrived = gets_through(chances, counters, records, packet.device, packet.slot)
        receptions.send(destination, packet)
