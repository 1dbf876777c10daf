"""SimPy's side of the network: the times within a slot, and the events that wake its parts."""

from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import simpy
from simpy.events import NORMAL, EventPriority, ProcessGenerator

from aoisim.errors import AoisimError

# Slot t is the SimPy time from t to t + 1. The scheduler reads ages and decides at t itself.
ARRIVE, SEND, RECEIVE, ACKNOWLEDGE, CLOSE = 0.125, 0.25, 0.5, 0.75, 0.875

# The scheduler lets every other process of the same time go first.
NEXT_TO_LAST, LAST = EventPriority(NORMAL + 1), EventPriority(NORMAL + 2)


class Wake(simpy.Event):
    """What a process waits for, again and again. New events would be most of the work."""

    def __init__(self, env: simpy.Environment) -> None:
        super().__init__(env)
        self._ok = True

    def wait(self) -> "Wake":
        """Yield this to sleep until another process wakes you."""
        self.callbacks = []
        return self

    def sleep(self, delay: float, priority: EventPriority = NORMAL) -> "Wake":
        """Yield this to sleep for a time."""
        self.callbacks = []
        self.env.schedule(self, priority, delay)
        return self

    def send(self, message: object, delay: float) -> None:
        """Wake the waiting process with a message, `delay` from now."""
        self._value = message
        self.env.schedule(self, NORMAL, delay)

    def fire(self, message: object) -> None:
        """Wake it at once, as the environment would."""
        self._value = message
        self.callbacks[0](self)

    def fire_or_fail(self, message: object) -> None:
        """`fire` between slots, where no event is left to raise an error of the process."""
        process = self.callbacks[0].__self__  # type: ignore[attr-defined]
        self.fire(message)
        if not process.is_alive:
            _raise_failure(process)


class PartProcess(simpy.Process):
    """A part's process. Its state lies in the part, so a copy of the network starts it anew."""

    def __init__(self, env: "Environment", generator: ProcessGenerator) -> None:
        super().__init__(env, generator)
        self.callbacks.append(_raise_failure)


def _raise_failure(process: simpy.Event) -> None:
    # SimPy would raise a copy, which loses the traceback.
    if not process.ok:
        raise process.value  # type: ignore[misc]


class Environment(simpy.Environment):
    """Knows which of its processes are a user's own, and leaves it to the run to move it on."""

    next_event = simpy.Environment.step

    def __init__(self, initial_time: int, run: Callable[[Any], Any]) -> None:
        super().__init__(initial_time)
        self._started: list[simpy.Process] = []
        self._run = run

    def run(self, until: Any = None) -> Any:
        """Run whole slots, until a time or an event. Gives the event's value."""
        return self._run(until)

    def step(self) -> None:
        """Run one slot."""
        self._run(self.now + 1)

    def process(self, generator: ProcessGenerator) -> simpy.Process:
        """Start a process of your own."""
        if len(self._started) % 1024 == 1023:
            self._started = [each for each in self._started if each.is_alive]
        self._started.append(simpy.Process(self, generator))
        return self._started[-1]

    @property
    def has_own_processes(self) -> bool:
        """Whether a user has started any."""
        return bool(self._started)

    def foreign_work(self) -> Iterator[str]:
        """The names of the processes and callbacks that are no part's own."""
        yield from (process.name for process in self._started if process.is_alive)
        for *_, event in self._queue:
            for callback in event.callbacks or ():
                owner = getattr(callback, "__self__", None)
                if not isinstance(owner, PartProcess) and callback is not _raise_failure:
                    yield getattr(owner, "name", None) or getattr(
                        callback, "__name__", "a callback"
                    )

    def __reduce_ex__(self, protocol: Any) -> NoReturn:
        raise AoisimError(
            "A SimPy environment, event or resource cannot be copied. Keep a part's state in plain "
            "attributes, and reach the environment as self.env."
        )
