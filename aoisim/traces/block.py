"""What an engine hands over for a stretch of slots."""

from typing import Any, NamedTuple

import numpy as np

from aoisim.model.codes import FRAME_HEIGHT
from aoisim.policies.solved import SolvedPolicy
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


def scored(block: Block, policy: Any) -> Block:
    """A traced block with those scores of a solved policy filled in that follow from the states."""
    if isinstance(policy, SolvedPolicy) and len(block.frames):
        policy._fill_scores(block.frames[:, :4], block.scores)
    return block
