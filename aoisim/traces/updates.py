"""The updates table, derived from the slots in which devices were not idle."""

import numpy as np
import pandas as pd

from aoisim.arrays import Array
from aoisim.model.codes import AT_WILL
from aoisim.model.fleet import Fleet

STATUSES = ("delivered", "dropped", "unfinished")


def updates_of(busy: pd.DataFrame, fleet: Fleet) -> pd.DataFrame:
    """A row for each update of which a packet was sent, in the order that they began."""
    busy = busy.sort_values(["device", "slot"], kind="stable", ignore_index=True)
    device, slot = busy["device"].cat.codes.to_numpy(), busy["slot"].to_numpy()
    update = busy["update"].to_numpy(dtype=np.int64, na_value=-1)
    last_of_device = np.diff(device, append=-1) != 0
    ends = last_of_device | (np.diff(update, append=-2) != 0)
    first = np.flatnonzero(np.roll(ends, 1) & (update >= 0))
    last = np.flatnonzero(ends & (update >= 0))

    def total(values: Array) -> Array:
        return np.asarray(np.cumsum(values)[last] - np.cumsum(values)[first] + values[first])

    lost, received, delivers = (
        (busy["outcome"] == word).to_numpy() for word in ("lost", "received", "delivered")
    )
    # A generate-at-will device gives up a sample whose first packet it knows to be lost.
    at_once = [not (kind.device.feedback and kind.device.feedback.delay) for kind in fleet.kinds]
    resamples = (fleet.shape_row("source") == AT_WILL) & np.array(at_once)[fleet.kind_of]
    resampled = lost & (busy["action"] == "restart").to_numpy() & resamples[device]
    # Until the acknowledgement comes, a delivered update's last packet is repeated.
    delivered = total(delivers) > 0
    unfinished = last_of_device[last] & ~delivered & ~resampled[last]
    end_slot = np.where(resampled[last], slot[last], np.roll(slot, -1)[last])
    end_slot[delivered] = slot[delivers]
    generated = busy["generated"].to_numpy()[first]
    generated[delivered] = busy["generated"].to_numpy()[delivers]
    frame = pd.DataFrame(
        {
            "device": busy["device"].array[first],
            "update": update[first],
            "generated": generated,
            "first_slot": slot[first],
            "end_slot": pd.arrays.IntegerArray(end_slot, unfinished),
            "status": pd.Categorical.from_codes(~delivered * (1 + unfinished), STATUSES),
            "packets_sent": last - first + 1,
            "packets_received": total(received | delivers),
            "packets_lost": total(lost),
            "delivery_age": pd.arrays.IntegerArray(end_slot + 1 - generated, ~delivered),
        }
    )
    return frame.sort_values(["first_slot", "device"], ignore_index=True)
