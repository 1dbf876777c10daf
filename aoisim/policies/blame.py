"""Whether an error came from a write to what a policy was shown, or to something of its own."""

import dis
import traceback
from collections.abc import Iterator
from dataclasses import FrozenInstanceError, fields
from types import FrameType
from typing import Any

import numpy as np

from aoisim.policies.protocol import Observation, States


def _shown_arrays(frames: list[FrameType]) -> Iterator[Any]:
    for value in (value for frame in frames for value in frame.f_locals.values()):
        if isinstance(value, Observation):
            yield from (getattr(value, field.name) for field in fields(value))
            yield from value.values.values()
        elif isinstance(value, States):
            yield from value


def _operands(frame: FrameType, offset: int) -> Iterator[tuple[bool, Any]]:
    """Each value that the failing expression names, and whether the expression begins with it."""
    steps = [step for step in dis.get_instructions(frame.f_code) if step.offset <= offset]
    if not (failing := steps[-1].positions) or failing.lineno is None:
        return
    start, value = (failing.lineno, failing.col_offset or 0), None
    for step in steps:
        at = step.positions
        if not at or (own := (at.lineno or 0, at.col_offset or 0)) < start:
            continue
        if step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            # A property is the user's code, which must not run again.
            value = _attribute(value, step.argval)
        elif step.opname.startswith("LOAD_") and step.opname != "LOAD_CONST":
            name = step.argval[-1] if isinstance(step.argval, tuple) else step.argval
            value = frame.f_locals.get(name, frame.f_globals.get(name))
        else:
            continue
        yield own == start, value
        if isinstance(value, dict):
            yield from ((own == start, each) for each in value.values())


def _attribute(owner: Any, name: str) -> Any:
    if isinstance(owner, Observation | States):
        return getattr(owner, name, None)
    return getattr(owner, "__dict__", {}).get(name, getattr(type(owner), name, None))


def wrote_to_observation(error: Exception) -> bool:
    """Only where that is certain. Otherwise the error's own words say more."""
    places = list(traceback.walk_tb(error.__traceback__))
    frames = [frame for frame, _ in places]
    if isinstance(error, FrozenInstanceError):
        return isinstance(frames[-1].f_locals.get("self"), Observation)
    if not isinstance(error, ValueError) or not any(
        words in str(error) for words in ("read-only", "WRITEABLE")
    ):
        return False
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    assert last is not None
    operands = list(_operands(last.tb_frame, last.tb_lasti))
    # NumPy's functions write to an argument, and all else to what the expression begins with.
    leading = [value for leads, value in operands if leads]
    is_function = bool(leading) and leading[0] is np and callable(leading[-1])
    written = [
        value
        for value in ([value for _, value in operands] if is_function else leading)
        if isinstance(value, np.ndarray) and not value.flags.writeable
    ]
    shown = [each for each in _shown_arrays(frames) if isinstance(each, np.ndarray)]
    return bool(written) and all(
        any(np.may_share_memory(array, each) for each in shown) for array in written
    )
