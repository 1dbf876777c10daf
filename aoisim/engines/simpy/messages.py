"""What the processes send each other, and when in a slot they do."""

from dataclasses import dataclass

import simpy

# Slot t is the SimPy time from t to t + 1. The scheduler reads ages and decides at t itself.
ARRIVE, SEND, RECEIVE, ACKNOWLEDGE, CLOSE = 0.125, 0.25, 0.5, 0.75, 0.875


@dataclass(slots=True)
class Grant:
    """From the scheduler to a device: a channel for this slot."""

    slot: int
    channel: int
    restart: bool


@dataclass(slots=True)
class Packet:
    """One part of an update. `stamp` is its generation slot as the device's capped clock has it.

    Its channel marks whether it `arrived`. The destination hears of it either way, since it knows
    whose slot it was.
    """

    slot: int
    device: int
    number: int
    generated: int
    stamp: int
    arrived: bool = False


class Wake(simpy.Event):
    """What one process waits for, again and again, until a `Round` wakes it with a message."""

    def __init__(self, env: simpy.Environment) -> None:
        super().__init__(env)
        self._ok = True

    def fire(self, message: object) -> None:
        """Resume the waiting process, as the environment would."""
        self._value, waiting, self.callbacks = message, self.callbacks, []
        for resume in waiting:
            resume(self)


class Round:
    """Hands over all the messages of one step in a slot with a single SimPy event.

    An event for each would make the event queue, and not the network, most of the work.
    """

    def __init__(self, env: simpy.Environment, delay: float) -> None:
        self._env, self._delay = env, delay
        self._waiting: list[tuple[Wake, object]] = []

    def send(self, reader: Wake, message: object) -> None:
        """Wake a process with a message, `delay` from now."""
        if not self._waiting:
            self._env.timeout(self._delay).callbacks.append(self._hand_over)
        self._waiting.append((reader, message))

    def _hand_over(self, _: simpy.Event) -> None:
        waiting, self._waiting = self._waiting, []
        for reader, message in waiting:
            reader.fire(message)
