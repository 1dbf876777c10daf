"""The ways in which the environment shows itself."""

from collections.abc import Sequence

import numpy as np

from aoisim.arrays import Array
from aoisim.errors import AoisimError, shown

RENDER_MODES = ("ansi", "rgb_array")

# Video encoders want sides that are multiples of 16.
_HEIGHT, _WIDTH = 240, 320
_IDLE, _SENDING = (150, 150, 150), (0, 114, 178)
_COLOURS = {"none": _IDLE, "lost": (213, 94, 0), "delivered": (0, 158, 115)}


def check_render_mode(mode: object) -> None:
    """Refuse a mode that there is not."""
    if mode is not None and not (isinstance(mode, str) and mode in RENDER_MODES):
        raise AoisimError(f'render_mode = {shown(mode)}: use "ansi" or "rgb_array", or none.')


def picture(heights: Array, outcomes: Sequence[str]) -> Array:
    """A bar for each device, as high as its share of the picture, in the colour of its outcome."""
    device, within = np.divmod(np.arange(_WIDTH) * len(heights), _WIDTH)
    is_gap = (within >= 0.9 * _WIDTH) & (len(heights) <= _WIDTH / 10)
    filled = (np.arange(_HEIGHT)[::-1, None] < heights[device] * _HEIGHT) & ~is_gap
    colours = np.array([_COLOURS.get(outcomes[each], _SENDING) for each in device])
    return np.where(filled[:, :, None], colours, 255).astype(np.uint8)
