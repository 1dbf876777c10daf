"""What an engine hands over for a stretch of slots."""

from typing import NamedTuple

import numpy as np

from aoisim.model.codes import FRAME_HEIGHT
from aoisim.support.arrays import Array


class Block(NamedTuple):
    """Frames and scores have an entry for each traced slot, so none in a run without a trace."""

    first_slot: int
    events: Array
    frames: Array
    """[slot, row, device]"""
    scores: Array
    """[slot, action, device]"""


def blank_frames(slots: int, devices: int) -> tuple[Array, Array]:
    """Frames and scores for an engine to fill."""
    frames = np.zeros((slots, FRAME_HEIGHT, devices), dtype=np.int64)
    return frames, np.full((slots, 3, devices), np.nan)
