"""The description of one kind of device."""

import unicodedata
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from aoisim.model.costs import AgeCost, as_age_cost
from aoisim.model.link import Link, as_link, named_link
from aoisim.model.settings import Age, PositiveProbability, Probability, Settings
from aoisim.support import limits
from aoisim.support.errors import AoisimError
from aoisim.support.values import between, whole

_Packets = Annotated[int, BeforeValidator(whole(1, limits.PACKETS))]


def _name(value: object) -> str:
    if not isinstance(value, str) or not 0 < len(value.strip()) <= limits.NAME_LENGTH:
        raise AoisimError(f"must be text of 1 to {limits.NAME_LENGTH} characters, in quotes")
    if not value.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs") for c in value):
        raise AoisimError("holds a control character, such as a line break. Remove it")
    return value.strip()


class Device(Settings):
    """`count` identical devices. docs/reference/scenario.md describes each field."""

    name: Annotated[str, BeforeValidator(_name)] | None = None
    count: Annotated[int, BeforeValidator(whole(1, limits.DEVICES))] = 1
    packets: _Packets
    link: Annotated[Link | None, BeforeValidator(lambda value: as_link(value))] = None
    reliability: PositiveProbability
    weight: Annotated[float, BeforeValidator(between(0, 1e12))] = 1.0
    age_cost: Annotated[AgeCost, BeforeValidator(as_age_cost)] = AgeCost()
    arrival_rate: Probability | None = None
    generation_slots: _Packets | None = None
    age_cap: Age | None = None
    device_age_cap: Age | None = None
    buffer_age_cap: Age | None = None
    duty_cycle: PositiveProbability | None = None

    if TYPE_CHECKING:

        def __init__(self, /, **fields: Any) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _reliability_from_link(cls, fields: Any) -> Any:
        if not isinstance(fields, dict) or not fields.get("link"):
            return fields
        link = named_link(fields["link"])
        fields = {**fields, "link": link}
        if link and fields.get("reliability") is None and link.mean_reliability is not None:
            if link.mean_reliability == 0:
                raise AoisimError("link: no packet ever arrives. Choose another link.")
            fields["reliability"] = link.mean_reliability
        return fields

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.arrival_rate is not None and self.generation_slots is not None:
            raise AoisimError(
                "arrival_rate and generation_slots cannot be set on one device. Keep one."
            )
        if self.link is None or self.link.receptions is not None:
            return self
        if self.link.moves(self.reliability)[0] > 1 + 1e-12:
            raise AoisimError(
                f"link.burst_slots = {self.link.burst_slots:g} is too short for reliability "
                f"{self.reliability:g}. Use at least {1 / self.reliability - 1:.4g}."
            )
        mean = self.link.mean_reliability
        if mean is not None and abs(mean - self.reliability) > 1e-4:
            raise AoisimError(
                f"reliability = {self.reliability:g}, but the link's parameters give {mean:.4g}. "
                "Leave reliability out."
            )
        return self

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed. A new link brings its own reliability."""
        if "link" in changes and "reliability" not in changes:
            link = changes["link"] = named_link(changes["link"])
            if link and link.mean_reliability is not None:
                changes["reliability"] = None
        return super().replace(**changes)

    @property
    def source(self) -> str:
        """Where updates come from: "at will", "arrivals" or "generation"."""
        if self.arrival_rate is not None:
            return "arrivals"
        return "at will" if self.generation_slots is None else "generation"
