"""State that lies outside a user's objects: in closures, class attributes and globals."""

from collections.abc import Iterable, Iterator
from types import CellType
from typing import Any, NamedTuple

UNSET = type("UNSET", (), {})
"""The value of a place that has none. Being a class, it is its own copy."""


class Place(NamedTuple):
    """A variable in a closure's cell or in a namespace, or else an attribute."""

    owner: Any
    name: str

    @property
    def key(self) -> tuple[int, str]:
        """What tells it from other places."""
        return id(self.owner), self.name

    @property
    def is_in_class(self) -> bool:
        """Whether it is a class attribute."""
        return isinstance(self.owner, type)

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


def _are_equal(one: Any, other: Any) -> bool:
    try:
        return one is other or bool(one == other)
    except Exception:  # arrays, and whatever a user's __eq__ raises
        return False


class Surroundings:
    """A run's own values for some places. Within a `with`, they stand in for the user's.

    Code cannot be copied without breaking `isinstance` and `super`, so its variables are lent.
    """

    def __init__(self, values: Iterable[tuple[Place, Any]] = ()) -> None:
        self._values, self._depth = list(values), 0

    def __iter__(self) -> Iterator[tuple[Place, Any]]:
        return iter(self._values)

    def add(self, other: "Surroundings") -> None:
        """Take on the places of another that these lack."""
        known = {place.key for place, _ in self._values}
        for place, value in other:
            if place.key not in known:
                self._values.append((place, place.exchange(value) if self._depth else value))

    def in_classes(self) -> "Surroundings":
        """Those of the places that are class attributes."""
        return Surroundings(each for each in self._values if each[0].is_in_class)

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
        # Within the `with`, the values are found in place. Otherwise a class is pickled without
        # them, so those that the run has changed must go along.
        own = () if self._depth else self.in_classes()
        return Surroundings, ([each for each in own if not _are_equal(each[0].get(), each[1])],)
