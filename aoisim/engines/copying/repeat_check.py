"""Finding out whether something that runs have to share carries state between them."""

from collections.abc import Callable
from typing import Any

from aoisim.engines.copying.copier import described
from aoisim.errors import PolicyError


class RepeatCheck:
    """Before a second run uses such a thing, the first is run again, and must end alike.

    A model in a foreign library passes, and a generator that counts the slots does not.
    """

    def __init__(self) -> None:
        self.is_needed = False
        self._first: dict[int, tuple[Any, Callable[[], bool] | None]] = {}

    def check(self, name: str, things: dict[int, Any]) -> None:
        """Refuse a run that would begin where an earlier one ended."""
        for key in things.keys() & self._first.keys():
            if (repeats := self._first[key][1]) and not repeats():
                raise PolicyError(
                    f"The policy {name}, or a part, holds {described(things)}, which cannot be "
                    "copied, and a run came out differently when it was repeated. One run would "
                    "begin where another ended. Make that object in reset(), and draw only from "
                    "reset's rng; or give slots and ask for a single run."
                )
            self._first |= {k: (t, None) for k, (t, own) in self._first.items() if own is repeats}

    def note(self, things: dict[int, Any], repeats: Callable[[], bool]) -> None:
        """Remember how to repeat a run, for the things that it was the first to use."""
        self._first = {key: (thing, repeats) for key, thing in things.items()} | self._first

    def __reduce__(self) -> tuple[Any, ...]:
        return RepeatCheck, ()
