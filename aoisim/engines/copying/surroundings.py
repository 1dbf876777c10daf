"""State that lies outside a user's objects: in closures, class attributes and globals."""

from collections.abc import Iterable
from types import CellType
from typing import Any, NamedTuple

UNSET = type("Unset", (), {})
"""The value of a place that has none. Being a class, it is its own copy."""


class Place(NamedTuple):
    """A variable in a closure's cell or in a namespace, or else an attribute."""

    owner: Any
    name: str

    def get(self) -> Any:
        """Its value, or UNSET."""
        if isinstance(self.owner, CellType):
            try:
                return self.owner.cell_contents
            except ValueError:
                return UNSET
        if isinstance(self.owner, dict):
            return self.owner.get(self.name, UNSET)
        if isinstance(self.owner, type):
            return vars(self.owner).get(self.name, UNSET)
        return getattr(self.owner, self.name)

    def exchange(self, value: Any) -> Any:
        """Put a value in, and give back the one that was there."""
        if (before := self.get()) is value:
            return before
        name = "cell_contents" if isinstance(self.owner, CellType) else self.name
        if isinstance(self.owner, dict):
            self.owner[name] = value
            if value is UNSET:
                del self.owner[name]
        elif value is UNSET:
            delattr(self.owner, name)
        else:
            setattr(self.owner, name, value)
        return before


class Surroundings:
    """A copy's own values for some places. Within a `with`, they stand in for the user's.

    Code cannot be copied without breaking `isinstance` and `super`, so its variables are lent.
    """

    def __init__(self, values: Iterable[tuple[Place, Any]] = ()) -> None:
        self._values, self._depth = list(values), 0

    def _exchange(self) -> None:
        self._values = [(place, place.exchange(value)) for place, value in self._values]

    def __enter__(self) -> None:
        self._depth += 1
        if self._depth == 1 and self._values:
            self._exchange()

    def __exit__(self, *_: object) -> None:
        self._depth -= 1
        if self._depth == 0 and self._values:
            self._exchange()

    def __reduce__(self) -> tuple[Any, ...]:
        # Whoever copies or pickles does so within the `with`, and so finds the values in place.
        return Surroundings, ()
