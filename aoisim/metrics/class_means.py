"""Means over the classes of a fleet, which every batch of every replication asks for."""

from weakref import WeakKeyDictionary

import numpy as np

from aoisim.arrays import Array
from aoisim.model.classes import Classes, classes_of
from aoisim.model.fleet import Fleet

_KNOWN: WeakKeyDictionary[Fleet, tuple[Classes, Array]] = WeakKeyDictionary()


def _with_counts(fleet: Fleet) -> tuple[Classes, Array]:
    if fleet not in _KNOWN:
        classes = classes_of(fleet)
        _KNOWN[fleet] = classes, classes.counts
    return _KNOWN[fleet]


def classes_in(fleet: Fleet) -> Classes:
    """`classes_of`, worked out once for a fleet."""
    return _with_counts(fleet)[0]


def class_means(fleet: Fleet, values: Array) -> Array:
    """Each class's mean of a value for each device."""
    classes, counts = _with_counts(fleet)
    means: Array = np.bincount(classes.of_device, values) / counts
    return means
