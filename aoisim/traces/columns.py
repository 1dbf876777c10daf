"""The columns of the slots table. docs/reference/formats.md says what each means."""

import pyarrow as pa

from aoisim.model.codes import ACTIONS

_WORD = pa.dictionary(pa.int32(), pa.string())
SCORES = tuple(f"{action}_score" for action in ACTIONS)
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
# Only a network that needs them has these. The values of users' parts come after them.
OPTIONAL = ("queued", "known_age", "packets", "belief")
RESERVED = (*SCHEMA.names, *OPTIONAL)
