"""The base of every immutable, validated description, and its error messages."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from aoisim.support import limits
from aoisim.support.errors import AoisimError, TooLargeError, shown, suggestion
from aoisim.support.text import plain_keys
from aoisim.support.values import between, whole

Probability = Annotated[float, BeforeValidator(between(0, 1))]
PositiveProbability = Annotated[float, BeforeValidator(between(1e-6, 1))]
Age = Annotated[int, BeforeValidator(whole(1, limits.AGE_CAP))]


class Settings(BaseModel):
    """Frozen fields. Whatever is wrong with them is raised as one `AoisimError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __init__(self, /, **fields: Any) -> None:
        known = type(self).model_fields
        try:
            super().__init__(**(fields if fields.keys() <= known.keys() else plain_keys(fields)))
        except ValidationError as error:
            # A misspelt key also makes the right one missing; the misspelling is the cause.
            problems = sorted(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
            too_large = isinstance(problems[0].get("ctx", {}).get("error"), TooLargeError)
            message = self._describe(problems[0])
            raise (TooLargeError if too_large else AoisimError)(message) from None

    def _describe(self, problem: Mapping[str, Any]) -> str:
        field = ".".join(map(str, problem["loc"]))
        if problem["type"] == "extra_forbidden":
            return f"unknown key {shown(field)}. {suggestion(field, type(self).model_fields)}"
        if problem["type"] == "missing":
            return f"{field} is missing. Add it."
        cause = str(problem.get("ctx", {}).get("error") or problem["msg"])
        if cause.endswith((".", "?")):  # a whole sentence from a nested check
            return cause if not field or cause.startswith(field) else f"{field}: {cause}"
        return f"{field} = {shown(problem['input'])}: {cause}."

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return type(self)(**{**self._given(), **changes})

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        # pydantic's own copy skips validation and would keep cached, now wrong, properties.
        return self.replace(**(update or {}))

    def _given(self) -> dict[str, Any]:
        """The fields that differ from their defaults."""
        return {
            name: value
            for name, field in type(self).model_fields.items()
            if (value := getattr(self, name)) != field.default
        }

    def __repr_args__(self) -> Any:
        return self._given().items()
