"""Links whose losses are not independent: bursty ones and measured ones."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from aoisim.errors import AoisimError
from aoisim.io.text import plain_keys
from aoisim.io.values import between
from aoisim.model.link_file import read_receptions
from aoisim.model.settings import PositiveProbability, Probability, Settings


def _receptions(value: Any) -> str:
    if not isinstance(value, str) and hasattr(value, "__iter__"):
        value = "".join("1" if item == 1 else "0" if item == 0 else "?" for item in value)
    if not isinstance(value, str) or not re.fullmatch("[01]+", value):
        raise AoisimError("must hold a 1 or a 0 for each slot")
    return value


class Link(Settings):
    """A Gilbert-Elliott link, by its mean burst or by its parameters, or a replayed record."""

    burst_slots: Annotated[float, BeforeValidator(between(1, 1e6))] | None = None
    good_to_bad: Probability | None = None
    bad_to_good: PositiveProbability | None = None
    good_reliability: Probability = 1.0
    bad_reliability: Probability = 0.0
    receptions: Annotated[str, BeforeValidator(_receptions)] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = self.given().keys()
        moves = given - {"good_reliability", "bad_reliability"} == {"good_to_bad", "bad_to_good"}
        if not (moves or given in ({"burst_slots"}, {"receptions"})):
            raise AoisimError(
                "give one of: burst_slots; good_to_bad with bad_to_good; trace with column."
            )
        return self

    @property
    def mean_reliability(self) -> float | None:
        """The long-run share of packets that arrive, where the link alone decides it."""
        if self.receptions is not None:
            return self.receptions.count("1") / len(self.receptions)
        if self.good_to_bad is None or self.bad_to_good is None:
            return None
        bad = self.good_to_bad / (self.good_to_bad + self.bad_to_good)
        return (1 - bad) * self.good_reliability + bad * self.bad_reliability

    def moves(self, reliability: float) -> tuple[float, float]:
        """The chances, in a slot, that a good link turns bad and that a bad one recovers."""
        if self.burst_slots is not None:
            return (1 - reliability) / (reliability * self.burst_slots), 1 / self.burst_slots
        return self.good_to_bad or 0.0, self.bad_to_good or 1.0

    def __str__(self) -> str:
        if self.receptions is not None:
            return f"measured over {len(self.receptions):,} slots"
        return f"with bursts of {self.burst_slots or 1 / (self.bad_to_good or 1):g} slots"


def as_link(value: Any, folder: Path = Path()) -> Link | None:
    """A `Link` from a mapping. A measured link is read now, so it outlives its file."""
    if value is None or isinstance(value, Link):
        return value
    if not isinstance(value, Mapping):
        raise AoisimError('must be like { burst_slots = 5 } or { trace = "f.csv", column = "a" }')
    fields = plain_keys(value)
    if "trace" not in fields and "column" not in fields:
        return Link(**fields)
    trace, column = fields.pop("trace", None), fields.pop("column", None)
    if not isinstance(trace, str | Path) or not isinstance(column, str | int):
        Link(receptions="1", **fields)  # names a misspelt key
        raise AoisimError('a measured link needs both trace = "file.csv" and column = "header".')
    return Link(receptions=read_receptions(beside(folder, trace), str(column)), **fields)


def named_link(value: Any, folder: Path = Path()) -> Link | None:
    """`as_link`, with errors that name the field."""
    try:
        return as_link(value, folder)
    except AoisimError as error:
        ending = "" if str(error).endswith((".", "?")) else "."
        raise type(error)(f"link: {error}{ending}") from None


def beside(folder: Path, name: str | Path) -> Path:
    """A path that a file in `folder` gives, with either kind of slash."""
    return folder / str(name).replace("\\", "/")
