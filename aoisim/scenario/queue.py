"""A device's queue of updates."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from aoisim import limits
from aoisim.errors import AoisimError
from aoisim.io.values import whole
from aoisim.settings import Settings


def _order(value: Any) -> str:
    if (word := str(value).strip().lower()) not in ("fifo", "lifo"):
        raise AoisimError('must be "fifo" or "lifo"')
    return word


class Queue(Settings):
    """`size` counts the update in service too. With no size, the queue has no end."""

    size: Annotated[int, BeforeValidator(whole(1, limits.QUEUE_SIZE))] | None = None
    order: Annotated[Literal["fifo", "lifo"], BeforeValidator(_order)] = "fifo"

    def __str__(self) -> str:
        return self.order + (f" of {self.size:,}" if self.size else "")
