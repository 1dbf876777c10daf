"""Numbers as people write them, checked against their range."""

import math
import numbers
import re
from collections.abc import Callable
from decimal import Decimal
from typing import TypeVar

from aoisim.errors import AoisimError, shown

Value = TypeVar("Value")

_NUMBER = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?)\s*(%?)", re.ASCII)
_THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_ROUNDING, _ROUNDING_OF_LARGE = 1e-9, 1e-14


def number(value: object) -> float:
    """A finite number from a number, or from text such as 0.8, 0,8 or 80%."""
    if isinstance(value, str) and len(value) < 100 and (match := _NUMBER.fullmatch(value.strip())):
        if _THOUSANDS_OR_DECIMAL.fullmatch(match[1]):
            raise AoisimError("the comma could mark thousands or decimals. Use a point, or no mark")
        result = float(Decimal(match[1].replace(",", ".")) / (100 if match[2] else 1))
    elif isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        try:
            result = float(value)
        except OverflowError:
            result = math.inf
    else:
        raise AoisimError("is not a number. Write one, such as 2 or 0.8")
    if not math.isfinite(result):
        raise AoisimError("is not a finite number. Write one, such as 2 or 0.8")
    return result


def is_nearly(value: float, target: float) -> bool:
    """Whether only rounding tells a number from a target, as it does 0.3 / 0.1 from 3."""
    slack = _ROUNDING * min(abs(target) or 1, 1)
    return math.isclose(value, target, rel_tol=_ROUNDING_OF_LARGE, abs_tol=slack)


def whole(low: int, high: int) -> Callable[[object], int]:
    """A check for a whole number in a range."""

    def check(value: object) -> int:
        if isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}\.000", value.strip()):
            raise AoisimError("the point could mark thousands or decimals. Write it with no mark")
        exact = isinstance(value, numbers.Integral) and not isinstance(value, bool)
        result = int(value) if exact else number(value)  # type: ignore[call-overload]
        if not (low <= round(result) <= high and is_nearly(result, round(result))):
            raise AoisimError(f"must be a whole number from {low:,} to {high:,}")
        return round(result)

    return check


def between(low: float, high: float) -> Callable[[object], float]:
    """A check for a number in a closed range."""

    def check(value: object) -> float:
        result = number(value)
        if not is_nearly(result, within := min(max(result, low), high)):
            hint = f'. For {result:g}%, write {result / 100:g} or "{result:g}%"'
            percent = high == 1 and 1 < result <= 100
            raise AoisimError(f"must be from {low:g} to {high:g}{hint if percent else ''}")
        return within + 0.0

    return check


def flag(value: object) -> bool:
    """True or False. Text is refused, since "no" would count as true."""
    is_whole = isinstance(value, numbers.Integral) or type(value).__name__ in ("bool", "bool_")
    if value is not None and not (is_whole and value in (0, 1)):
        raise AoisimError("must be True or False")
    return bool(value)


def checked(name: str, value: object, check: Callable[[object], Value]) -> Value:
    """Run a check on an argument, and name the argument if it fails."""
    try:
        return check(value)
    except AoisimError as error:
        raise AoisimError(f"{name} = {shown(value)}: {error}.") from None
