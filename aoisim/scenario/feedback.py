"""The way back from the destination to a device."""

from typing import Annotated

from pydantic import BeforeValidator

from aoisim import limits
from aoisim.io.values import whole
from aoisim.settings import Probability, Settings


class Feedback(Settings):
    """An acknowledgement arrives with the chance `reliability`, `delay` slots late."""

    reliability: Probability = 1.0
    delay: Annotated[int, BeforeValidator(whole(0, limits.FEEDBACK_DELAY))] = 0

    @property
    def is_perfect(self) -> bool:
        """Whether the device learns of every packet in its own slot, as in the paper."""
        return self.reliability == 1 and self.delay == 0

    def __str__(self) -> str:
        return f"with reliability {self.reliability:g} and delay {self.delay}"
