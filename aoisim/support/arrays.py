"""Short names for array types."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]


def frozen(array: Array) -> Array:
    """The same array, made read-only."""
    array.flags.writeable = False
    return array
