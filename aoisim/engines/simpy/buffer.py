"""Where a device's updates wait."""

import collections

from aoisim import limits
from aoisim.engines.simpy.messages import Update
from aoisim.engines.simpy.part import PartOfDevice
from aoisim.engines.simpy.shared import SharedState
from aoisim.errors import shown
from aoisim.models.paper import clocks


class Buffer(PartOfDevice):
    """Holds one device's arrivals: the newest alone, or its ``queue``.

    It is a resource, which the source's process fills and the device's empties. A device that
    samples at will has none.

    Attributes
    ----------
    updates : collections.deque of Update
        What it holds, oldest first. A queue holds an update until it has arrived or is dropped.
    overflowed : int
        How many arrivals found the queue full.

    Examples
    --------
    >>> class ShortestFirst(aoisim.parts.Buffer):
    ...     def choose(self):
    ...         return min(self.updates, key=lambda update: update.packets, default=None)
    """

    role = "buffer"

    def attach(self, network: SharedState, index: int) -> None:
        super().attach(network, index)
        queue, self._period = self.settings.queue, self.settings.sample_every
        self.updates: collections.deque[Update] = collections.deque(maxlen=None if queue else 1)
        self.overflowed = 0
        self._size = (queue.size or limits.QUEUE_SIZE) if queue else 0
        self._newest_first = not queue or queue.order == "lifo"

    def put(self, update: Update) -> None:
        """Take in an arrival, or turn it away.

        A full ``fifo`` queue turns it away. A full ``lifo`` queue drops its oldest update that is
        not under way.

        Parameters
        ----------
        update : Update
            The arrival.
        """
        updates = self.updates
        updates.append(update)
        if 0 < self._size < len(updates):
            self.overflowed += 1
            spared = updates[0] is self.devices[self._index].under_way
            del updates[int(spared) if self._newest_first else -1]

    def choose(self) -> Update | None:
        """Say which update to send next, without taking it out. It may be asked at any time.

        Returns
        -------
        Update or None
            With None, the device sends nothing.
        """
        return self.updates[-1 if self._newest_first else 0] if self.updates else None

    def remove(self, update: Update) -> None:
        """Let an update leave the queue, since it was acknowledged in full or dropped.

        Parameters
        ----------
        update : Update
            One that `choose` gave.
        """
        places = range(len(self.updates))
        for place in reversed(places) if self._newest_first else places:
            if self.updates[place] is update:
                del self.updates[place]
                return

    def checked_choice(self) -> Update | None:
        """Private: `choose`, held to the rules."""
        update = self.choose()
        if type(self) is not Buffer and update is not None:
            if not isinstance(update, Update):
                raise self.broke_a_rule(
                    f"choose returned {shown(update)}. Return an Update or None."
                )
            if update.generated > self.slot or update.packets < 1:
                raise self.broke_a_rule(
                    f"{update} is from the future, or empty. Choose one of self.updates."
                )
        return update

    def post(self) -> None:
        """Private: show an arrival on the clocks."""
        wiring, index = self._network.wiring, self._index
        if self._period:
            wiring.rows[clocks.NEXT_SAMPLE][index] = self.slot - 1 + self._period
        if self._size or type(self) is not Buffer:
            self.devices[self._index].post()
        else:
            wiring.buffered[index] = self.updates[0].generated
