"""The updates table, derived from the slots in which devices were not idle."""

import numpy as np
import pandas as pd

from aoisim.arrays import Array
from aoisim.models.paper.codes import AT_WILL
from aoisim.scenario.fleet import Fleet

STATUSES = ("delivered", "dropped", "unfinished", "stale")
_DELIVERED, _DROPPED, _UNFINISHED, _STALE = range(len(STATUSES))


def _tries(busy: pd.DataFrame, fleet: Fleet) -> dict[str, Array]:
    """An entry for each time that a device took an update in hand, and sent a packet of it."""
    busy = busy.sort_values(["device", "slot"], kind="stable", ignore_index=True)
    device, slot = busy["device"].cat.codes.to_numpy(), busy["slot"].to_numpy()
    update = busy["update"].to_numpy(dtype=np.int64, na_value=-1)
    last_of_device = np.diff(device, append=-1) != 0
    ends = last_of_device | (np.diff(update, append=-2) != 0)
    first = np.flatnonzero(np.roll(ends, 1) & (update >= 0))
    last = np.flatnonzero(ends & (update >= 0))

    def total(values: Array) -> Array:
        return np.asarray(np.cumsum(values)[last] - np.cumsum(values)[first] + values[first])

    lost, received, delivers, stale = (
        (busy["outcome"] == word).to_numpy() for word in ("lost", "received", "delivered", "stale")
    )
    # A generate-at-will device gives up a sample whose first packet it knows to be lost.
    at_once = [not (kind.device.feedback and kind.device.feedback.delay) for kind in fleet.kinds]
    resamples = (fleet.grid_row("source") == AT_WILL) & np.array(at_once)[fleet.kind_of]
    resampled = lost & (busy["action"] == "restart").to_numpy() & resamples[device]
    # Until the acknowledgement comes, a complete update's last packet is repeated.
    completes = delivers | stale
    complete = total(completes) > 0
    under_way = last_of_device[last] & ~complete & ~resampled[last]
    end_slot = np.where(resampled[last], slot[last], np.roll(slot, -1)[last])
    end_slot[complete] = slot[completes]
    generated = busy["generated"].to_numpy()[first]
    is_repeat = generated == (slot - busy["age"].to_numpy())[first]
    generated[complete] = busy["generated"].to_numpy()[completes]
    fates = [total(delivers) > 0, complete | is_repeat, under_way]
    return {
        "device": device[first],
        "update": update[first],
        "generated": generated,
        "first_slot": slot[first],
        "end_slot": np.where(under_way, -1, end_slot),
        "status": np.select(fates, [_DELIVERED, _STALE, _UNFINISHED], _DROPPED),
        "complete": complete,
        "packets_sent": last - first + 1,
        "packets_received": total(received | completes),
        "packets_lost": total(lost),
    }


def updates_of(busy: pd.DataFrame, fleet: Fleet) -> pd.DataFrame:
    """A row for each update of which a packet was sent, in the order that they began.

    An update is known by its device and its generation slot. Its fate is that of the first try
    that was complete, or else of the last.
    """
    tries = _tries(busy, fleet)
    telling = np.where(tries.pop("complete"), tries["first_slot"] - 2**62, -tries["first_slot"])
    order = np.lexsort((telling, tries["generated"], tries["device"]))
    tries = {name: column[order] for name, column in tries.items()}
    keys = np.stack([tries["device"], tries["generated"]])
    starts = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
    own = {name: column[starts] for name, column in tries.items()}
    own["first_slot"] = np.minimum.reduceat(tries["first_slot"], starts)
    for name in "packets_sent", "packets_received", "packets_lost":
        own[name] = np.add.reduceat(tries[name], starts)
    end_slot, status = own["end_slot"], own["status"]
    frame = pd.DataFrame(own).assign(
        device=pd.Categorical.from_codes(own["device"], dtype=busy["device"].dtype),
        end_slot=pd.arrays.IntegerArray(end_slot, end_slot < 0),
        status=pd.Categorical.from_codes(status, STATUSES),
        delivery_age=pd.arrays.IntegerArray(end_slot + 1 - own["generated"], status != _DELIVERED),
    )
    return frame.sort_values(["first_slot", "device"], ignore_index=True)
