"""Solutions that take seconds, kept for a script that asks about one network again and again."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

from aoisim.scenario.fleet import Fleet

Value = TypeVar("Value")


class Memo(Generic[Value]):
    """The last few answers. Each must be a pure function of the network, so no result can tell."""

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._answers: OrderedDict[Hashable, Value] = OrderedDict()

    def answer(self, fleet: Fleet, terms: Hashable, solve: Callable[[], Value]) -> Value:
        """What `solve` gives for a network, under some terms."""
        key = fleet.problem, fleet.kind_of_entry.tobytes(), fleet.links, terms
        with self._lock:
            if key in self._answers:
                self._answers.move_to_end(key)
                return self._answers[key]
        value = solve()
        with self._lock:
            self._answers[key] = value
            while len(self._answers) > self._size:
                self._answers.popitem(last=False)
        return value

    def clear(self) -> None:
        """Forget all."""
        with self._lock:
            self._answers.clear()
