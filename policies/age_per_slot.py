"""A policy given by scores. It runs on both engines, and has an exact cost on small networks.

aoisim compare scenarios/paper-two-devices.toml -p policies/age_per_slot.py:AgePerSlot -p optimal
"""

from typing import Any

import aoisim


class AgePerSlot(aoisim.ScorePolicy):
    """Scores the age that a delivery would remove, for each channel slot that it would take."""

    def scores(self, device: aoisim.Device, states: Any) -> tuple[Any, Any]:
        worth = device.weight * device.reliability
        going_on = (states.receiver_age - states.device_age).clip(0) / states.remaining
        slots = device.packets + 2 * (device.generation_slots or 0)
        restarting = (states.receiver_age - states.buffer_age).clip(0) / slots
        return worth * going_on, worth * restarting
