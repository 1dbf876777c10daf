"""What users note about a device, such as its location. It alters no figure."""

import math
import numbers
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

from aoisim import limits
from aoisim.errors import AoisimError, shown

if TYPE_CHECKING:
    import pandas as pd

    from aoisim.arrays import Array

Label = str | int | float | bool
PREFIX = "label_"
"""Marks a table's column as a label where its name alone would mean something else."""


class Labels(Mapping[str, Label]):
    """A mapping that cannot be altered, as befits a field of a `Device`."""

    __slots__ = ("_values",)

    def __init__(self, values: Mapping[str, Label]) -> None:
        self._values = dict(values)

    def __getitem__(self, name: str) -> Label:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(frozenset(self._values.items()))

    def __repr__(self) -> str:
        return repr(self._values)


class Labelled(Protocol):
    """An entry of a scenario."""

    @property
    def labels(self) -> Mapping[str, Label] | None: ...


def _label(value: Any) -> Label:
    if type(value) in (str, int, bool):
        return value  # type: ignore[no-any-return]
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return float(value)
    if type(value).__name__ in ("bool", "bool_"):
        return bool(value)
    return str(value).removesuffix(" 00:00:00")


def as_labels(value: Any) -> Labels | None:
    """Text and numbers stay what they are. Anything else, such as a date, becomes text."""
    if value is None or isinstance(value, Labels):
        return value or None
    if not isinstance(value, Mapping):
        raise AoisimError('must be like { location = "roof", id = "007" }')
    for name in value:
        if not isinstance(name, str) or not name.strip() or len(name) > limits.NAME_LENGTH:
            raise AoisimError(
                f"{shown(name)} cannot name a label. Use 1 to {limits.NAME_LENGTH} characters."
            )
    return Labels({n: _label(each) for n, each in value.items() if each is not None}) or None


def label_titles(entries: Sequence[Labelled], taken: Collection[str] = ()) -> dict[str, str]:
    """Each label's name, with its title in a table that has some other columns."""
    titles = {name: name for entry in entries for name in entry.labels or ()}
    for name in (name for name in titles if name in taken):
        while titles[name] in taken or titles[name] in titles:
            titles[name] = PREFIX + titles[name]
    return titles


def label_columns(
    entries: Sequence[Labelled], entry_of: "Array", taken: Collection[str]
) -> dict[str, "pd.Series"]:
    """A column for each label, and a row for each of `entry_of`."""
    import pandas as pd

    columns = {}
    for name, title in label_titles(entries, taken).items():
        values = [(entry.labels or {}).get(name) for entry in entries]
        kinds = set(map(type, values))
        # pandas would turn whole numbers into floats around a gap, and round the long ones.
        exact = int in kinds and len(kinds) > 1 and float not in kinds
        column = pd.Series(values, dtype=object if exact else None)
        columns[title] = column.iloc[entry_of].reset_index(drop=True)
    return columns
