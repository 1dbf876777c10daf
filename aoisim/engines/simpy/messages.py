"""What the processes send each other, and when in a slot they do."""

from collections import deque
from collections.abc import Iterable
from typing import Generic, NamedTuple, TypeVar

import simpy
from simpy.events import NORMAL

# Slot t is the SimPy time from t to t + 1. The scheduler reads ages and decides at t itself.
ARRIVE, SEND, RECEIVE, ACKNOWLEDGE, CLOSE = 0.125, 0.25, 0.5, 0.75, 0.875

Message = TypeVar("Message")


class Grant(NamedTuple):
    """From the scheduler to a device: a channel for this slot."""

    slot: int
    channel: int
    restart: bool


class Packet(NamedTuple):
    """One part of an update. `stamp` is its generation slot as the device's capped clock has it."""

    slot: int
    device: int
    number: int
    generated: int
    stamp: int


class Reception(NamedTuple):
    """From a channel to the destination. The destination knows whose slot it was."""

    packet: Packet
    arrived: bool


class _Receipt(simpy.Event):
    """The event that a reader waits for. Like a timeout, it can be set to happen later."""

    def happen(self, message: object, delay: float) -> None:
        self._ok, self._value = True, message
        self.env.schedule(self, NORMAL, delay)


class Inbox(Generic[Message]):
    """A queue with one reader. A message and its time on the way cost one event together."""

    __slots__ = ("_env", "_reader", "_waiting")

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._reader: _Receipt | None = None
        self._waiting: deque[Message] | None = None

    def put(self, message: Message, delay: float = 0) -> None:
        """Hand over a message. A reader that is waiting gets it after `delay`."""
        if self._reader is not None:
            reader, self._reader = self._reader, None
            reader.happen(message, delay)
        elif self._waiting is None:
            self._waiting = deque([message])
        else:
            self._waiting.append(message)

    def get(self) -> simpy.Event:
        """An event whose value is the next message."""
        event = _Receipt(self._env)
        if self._waiting:
            return event.succeed(self._waiting.popleft())
        self._reader = event
        return event

    def drain(self) -> Iterable[Message]:
        """The messages that are waiting."""
        waiting, self._waiting = self._waiting, None
        return waiting or ()
