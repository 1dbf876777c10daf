"""Where a device's updates come from."""

import functools
from collections.abc import Callable

from simpy.events import ProcessGenerator

from aoisim import limits
from aoisim.engines.simpy.messages import Update
from aoisim.engines.simpy.part import PartOfDevice, is_whole
from aoisim.engines.simpy.shared import SharedState
from aoisim.engines.simpy.timing import ARRIVE, Wake
from aoisim.errors import shown
from aoisim.slots.events import ARRIVED
from aoisim.streams import first_below

_HORIZON = 2**20


class Source(PartOfDevice):
    """Makes one device's updates. Its process sleeps from one arrival to the next.

    Examples
    --------
    >>> class Growing(aoisim.parts.Source):
    ...     def sample(self, slot):
    ...         return aoisim.parts.Update(generated=slot, packets=1 + slot // 100)
    """

    role = "source"

    def attach(self, network: SharedState, index: int) -> None:
        super().attach(network, index)
        self._packets: int = network.grids[index].packets

    def sample(self, slot: int) -> Update:
        """Make an update, because one arrives or because the device takes a sample.

        Parameters
        ----------
        slot : int
            The slot of the sample. The update may be older than that, but not younger.

        Returns
        -------
        Update
            The new update.
        """
        return Update(slot, self._packets)

    def arrives(self, slot: int) -> bool:
        """Say whether an update arrives. Only a device with a buffer is asked.

        Parameters
        ----------
        slot : int
            The slot that is running.

        Returns
        -------
        bool
            By default, as the device's ``arrival_rate`` or ``sample_every`` has it.
        """
        return self._finder()(slot, slot + 1) == slot

    def checked_sample(self, slot: int) -> Update:
        """Private: `sample`, held to the rules."""
        if type(self) is Source:
            return Update(slot, self._packets)
        update = self.sample(slot)
        if not isinstance(update, Update):
            raise self.broke_a_rule(f"sample returned {shown(update)}. Return an Update.")
        if not is_whole(update.packets) or not 1 <= update.packets <= limits.PACKETS:
            raise self.broke_a_rule(
                f"an update has {shown(update.packets)} packets. Give it a whole number from 1 to "
                f"{limits.PACKETS:,}."
            )
        if not is_whole(update.generated) or not -limits.SLOTS <= update.generated <= slot:
            raise self.broke_a_rule(
                f"a sample of slot {slot} was generated in slot {shown(update.generated)}. Give a "
                "whole slot that is not in the future."
            )
        update.generated, update.packets = int(update.generated), int(update.packets)
        return update

    def _finder(self) -> Callable[[int, int], int]:
        """What finds the first slot with an arrival from a start on, or else gives the stop."""
        entry = self.settings
        if period := entry.sample_every:
            offset = entry.sample_offset or 0
            return lambda start, stop: min(max(offset, start + (offset - start) % period), stop)
        key, rate = self._network.arrival_keys[self._index], entry.arrival_rate or 0.0
        return functools.partial(first_below, key, rate)

    def process(self) -> ProcessGenerator | None:
        buffer = self.devices[self._index].buffer
        return None if buffer is None else self._arrivals()

    def _arrivals(self) -> ProcessGenerator:
        network, index, env = self._network, self._index, self.env
        wake = network.wiring.sources[index] = Wake(env)
        buffer, asked, start = self.devices[index].buffer, self.overrides("arrives"), self.slot
        assert buffer is not None
        next_arrival = self._finder()
        while True:
            slot = start if asked else next_arrival(start, start + _HORIZON)
            yield wake.sleep(slot + ARRIVE - env.now)
            if self.arrives(slot) if asked or slot == start + _HORIZON else True:
                buffer.put(self.checked_sample(slot))
                network.unposted.append(buffer)
                if network.frame is not None:
                    network.frame[ARRIVED, index] = 1
            start = slot + 1
