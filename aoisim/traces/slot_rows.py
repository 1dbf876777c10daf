"""The slots table: a row for each slot and device. docs/reference/formats.md has the columns."""

import numpy as np
import pyarrow as pa

from aoisim.model import codes
from aoisim.model.fleet import Fleet
from aoisim.support.arrays import Array
from aoisim.traces.block import Block

_WORD = pa.dictionary(pa.int32(), pa.string())
_INT32 = 2**31 - 1
SCORES = tuple(f"{action}_score" for action in codes.ACTIONS)
SCHEMA = pa.schema(
    [
        ("slot", pa.int64()),
        ("device", _WORD),
        ("age", pa.int64()),
        ("receiver_age", pa.int32()),
        ("device_age", pa.int32()),
        ("buffer_age", pa.int32()),
        ("remaining", pa.int32()),
        ("action", _WORD),
        ("channel", pa.int32()),
        ("outcome", _WORD),
        ("arrival", pa.bool_()),
        ("cost", pa.float64()),
        ("update", pa.int64()),
        ("generated", pa.int64()),
        *((name, pa.float64()) for name in SCORES),
    ]
)


class RowMaker:
    """Turns blocks into rows."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._names = fleet, pa.array(fleet.names)

    def rows(self, block: Block) -> pa.Table:
        """The rows of a traced block."""
        first, events, frames, scores = block
        slots, devices = len(frames), self._fleet.size
        places = (events[:, codes.SLOT] - first) * devices + events[:, codes.DEVICE]

        def spread(column: int, default: int, dtype: type = np.int32) -> Array:
            values: Array = np.full(slots * devices, default, dtype=dtype)
            values[places] = events[:, column]
            return values

        def optional(values: Array) -> pa.Array:
            return pa.array(values, mask=values < 0)

        words = pa.DictionaryArray.from_arrays
        state = dict(zip(codes.STATE_FIELDS, frames.transpose(1, 0, 2), strict=False))
        generated = frames[:, codes.HELD_SINCE].flatten()
        generated[places] = events[:, codes.GENERATED]
        columns = {
            "slot": np.repeat(np.arange(first, first + slots), devices),
            "device": words(np.tile(np.arange(devices, dtype=np.int32), slots), self._names),
            "age": frames[:, codes.TRUE_AGE].ravel(),
            **{
                name: values.clip(max=_INT32).astype(np.int32).ravel()
                for name, values in state.items()
            },
            "action": words(spread(codes.ACTION, codes.IDLE), list(codes.ACTIONS)),
            "channel": optional(spread(codes.CHANNEL, -1)),
            "outcome": words(spread(codes.OUTCOME, codes.NOTHING), list(codes.OUTCOMES)),
            "arrival": (frames[:, codes.ARRIVED] != 0).ravel(),
            "cost": self._fleet.costs_at(state["receiver_age"]).ravel(),
            "update": optional(spread(codes.UPDATE, -1, np.int64)),
            "generated": generated,
        }
        for action, name in enumerate(SCORES):
            values = scores[:, action].ravel()
            columns[name] = pa.array(values, mask=~(values > -np.inf))
        return pa.table(columns, schema=SCHEMA)
