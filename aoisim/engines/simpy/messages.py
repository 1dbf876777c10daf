"""What the processes send each other, and when in a slot they do."""

from collections import deque
from collections.abc import Iterable
from typing import Generic, NamedTuple, TypeVar

import simpy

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


class Inbox(Generic[Message]):
    """A queue with one reader. A message costs one event, where a simpy.Store takes two."""

    __slots__ = ("_env", "_reader", "_waiting")

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._reader: simpy.Event | None = None
        self._waiting: deque[Message] | None = None

    def put(self, message: Message) -> None:
        """Hand over a message."""
        if self._reader is not None:
            reader, self._reader = self._reader, None
            reader.succeed(message)
        elif self._waiting is None:
            self._waiting = deque([message])
        else:
            self._waiting.append(message)

    def get(self) -> simpy.Event:
        """An event whose value is the next message."""
        event = simpy.Event(self._env)
        if self._waiting:
            return event.succeed(self._waiting.popleft())
        self._reader = event
        return event

    def drain(self) -> Iterable[Message]:
        """The messages that are waiting."""
        waiting, self._waiting = self._waiting, None
        return waiting or ()
