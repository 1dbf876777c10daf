"""Ages in seconds, for a scenario that says how long a slot is."""

from collections.abc import Mapping
from typing import Any

_AGES = ("mean_age", "peak_age", "age_p50", "age_p95", "age_p99", "max_age")
_NAMES = {
    age + part: f"{age}_seconds{part}" for age in _AGES for part in ("", "_low", "_high", "_ci")
}


def scaled(age: Any, factor: float | None) -> Any:
    """A number, a column or an interval in another unit. None if either is missing."""
    if age is None or factor is None:
        return None
    if isinstance(age, list | tuple):
        return type(age)(end * factor for end in age)
    return age * factor


def in_seconds(figures: Mapping[str, Any], slot_seconds: Any) -> dict[str, Any]:
    """The ages among some figures, as `mean_age_seconds`, `mean_age_seconds_low` and so on."""
    if slot_seconds is None:
        return {}
    return {
        new: scaled(figures[old], slot_seconds) for old, new in _NAMES.items() if old in figures
    }
