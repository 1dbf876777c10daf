"""Ctrl-C, held off until a slot is whole."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from aoisim.engines.simpy.engine import SimpyEngine


@contextmanager
def stopping_between_slots(engine: SimpyEngine) -> Iterator[None]:
    """Let Ctrl-C end the engine's stretch, and reach its usual handler only after that.

    A second Ctrl-C does not wait, since a user's code may never end its slot.
    """
    usual = signal.getsignal(signal.SIGINT)
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def hold(number: int, frame: FrameType | None) -> None:
        engine.is_interrupted = not engine.is_interrupted
        if not engine.is_interrupted:
            usual(number, frame)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if engine.is_interrupted:
            engine.is_interrupted = False
            signal.raise_signal(signal.SIGINT)
