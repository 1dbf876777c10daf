"""The updates table, derived from the slots in which devices held a channel."""

import numpy as np
import pandas as pd

from aoisim.model.codes import AT_WILL
from aoisim.model.fleet import Fleet

STATUSES = ("delivered", "dropped", "unfinished")


def updates_of(busy: pd.DataFrame, fleet: Fleet) -> pd.DataFrame:
    """A row for each update of which a packet was sent, in the order that they began."""
    busy = busy.sort_values(["device", "slot"], kind="stable", ignore_index=True)
    device, slot = busy["device"].cat.codes.to_numpy(), busy["slot"].to_numpy()
    update = busy["update"].to_numpy(dtype=np.int64, na_value=-1)
    lost, delivered = ((busy["outcome"] == word).to_numpy() for word in ("lost", "delivered"))
    last_of_device = np.diff(device, append=-1) != 0
    ends = last_of_device | (np.diff(update, append=-2) != 0)
    first = np.flatnonzero(np.roll(ends, 1) & (update >= 0))
    last = np.flatnonzero(ends & (update >= 0))
    # A generate-at-will device gives up a sample whose first packet is lost.
    resampled = lost & (busy["action"] == "restart").to_numpy()
    resampled &= fleet.shape_row("source")[device] == AT_WILL
    ends_itself = (delivered | resampled)[last]
    unfinished = last_of_device[last] & ~ends_itself
    end_slot = np.where(ends_itself, slot[last], np.roll(slot, -1)[last])
    losses = np.cumsum(lost)[last] - np.cumsum(lost)[first] + lost[first]
    generated = busy["generated"].to_numpy()[first]
    frame = pd.DataFrame(
        {
            "device": busy["device"].array[first],
            "update": update[first],
            "generated": generated,
            "first_slot": slot[first],
            "end_slot": pd.arrays.IntegerArray(end_slot, unfinished),
            "status": pd.Categorical.from_codes(~delivered[last] * (1 + unfinished), STATUSES),
            "packets_sent": last - first + 1,
            "packets_received": last - first + 1 - losses,
            "packets_lost": losses,
            "delivery_age": pd.arrays.IntegerArray(end_slot + 1 - generated, ~delivered[last]),
        }
    )
    return frame.sort_values(["first_slot", "device"], ignore_index=True)
