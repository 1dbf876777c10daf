"""State that lies outside a user's objects: in closures, class attributes and globals."""

from collections.abc import Iterable, Iterator
from types import CellType, FunctionType
from typing import Any, NamedTuple

UNSET = type("UNSET", (), {})
"""The value of a variable that has none. Being a class, it is its own copy."""


class Variable(NamedTuple):
    """A variable in a closure's cell or in a namespace, or else an attribute."""

    owner: Any
    name: str

    @property
    def key(self) -> tuple[int, str]:
        """What tells it from other variables."""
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


def closure_of(function: FunctionType) -> list[Variable]:
    """The variables that a function takes from those around it."""
    cells = zip(function.__closure__ or (), function.__code__.co_freevars, strict=True)
    return [Variable(cell, name) for cell, name in cells]


def variables_of(function: FunctionType, global_names: Iterable[str]) -> list[Variable]:
    """A function's attributes, closure and default arguments, and some of its globals."""
    defaults = (name for name in ("__defaults__", "__kwdefaults__") if getattr(function, name))
    return [
        *(Variable(vars(function), name) for name in vars(function)),
        *closure_of(function),
        *(Variable(function.__globals__, name) for name in sorted(global_names)),
        *(Variable(function, name) for name in defaults),
    ]


def _are_equal(one: Any, other: Any) -> bool:
    try:
        return one is other or bool(one == other)
    except Exception:  # arrays, and whatever a user's __eq__ raises
        return False


class Bindings:
    """A run's own values for some variables. Within a `with`, they stand in for the user's.

    Code cannot be copied without breaking `isinstance` and `super`, so its variables are lent.
    """

    def __init__(self, values: Iterable[tuple[Variable, Any]] = ()) -> None:
        self._values, self._depth = list(values), 0

    def __iter__(self) -> Iterator[tuple[Variable, Any]]:
        return iter(self._values)

    def add(self, other: "Bindings") -> None:
        """Take on the variables of another that these lack."""
        known = {variable.key for variable, _ in self._values}
        for variable, value in other:
            if variable.key not in known:
                self._values.append((variable, variable.exchange(value) if self._depth else value))

    def in_classes(self) -> "Bindings":
        """Those of the variables that are class attributes."""
        return Bindings(each for each in self._values if each[0].is_in_class)

    def _exchange(self) -> None:
        self._values = [(variable, variable.exchange(value)) for variable, value in self._values]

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
        return Bindings, ([each for each in own if not _are_equal(each[0].get(), each[1])],)
