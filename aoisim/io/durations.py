"""Lengths of time, in the unit that reads best."""

from typing import NamedTuple


class Unit(NamedTuple):
    """A unit of time."""

    name: str
    seconds: float


# Each unit, after the seconds from which it is used. 90 s reads better than 1.5 min.
_UNITS = (
    (7200, Unit("h", 3600)),
    (120, Unit("min", 60)),
    (1, Unit("s", 1)),
    (1e-3, Unit("ms", 1e-3)),
    (0, Unit("µs", 1e-6)),
)


def unit_for(seconds: float) -> Unit:
    """The unit in which to show a duration, or a column of durations like it."""
    return next((unit for least, unit in _UNITS if abs(seconds or 1) >= least), Unit("s", 1))


def duration(seconds: float) -> str:
    """A duration to three digits with its unit, such as "45.2 ms" or "3.5 h"."""
    unit = unit_for(float(f"{seconds:.3g}"))
    value = seconds / unit.seconds
    return f"{value:{',.0f' if abs(value) >= 100 else 'z.3g'}} {unit.name}"
