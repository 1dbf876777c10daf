"""Blocks of the slots table as one DataFrame, which is filled without holding them all."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import DTypeLike

from aoisim.arrays import Array
from aoisim.traces.columns import places_among

_OPTIONAL_INTEGERS = ("channel", "update")
_MISSING = -1


def _dtype(field: pa.Field) -> DTypeLike:
    if pa.types.is_dictionary(field.type):
        return np.int32
    return np.int64 if field.name in _OPTIONAL_INTEGERS else field.type.to_pandas_dtype()


def _values(name: str, chunk: pa.Array, words: pa.Array | None) -> Array:
    if words is not None:
        return places_among(chunk, words)
    return np.asarray(chunk.fill_null(_MISSING) if name in _OPTIONAL_INTEGERS else chunk)


def slot_frame(
    blocks: Iterable[pa.Table], count: int, words: Mapping[str, Sequence[str]]
) -> pd.DataFrame:
    """The frame of `count` rows. `words` has the categories of each column that holds text."""
    columns: dict[str, Array] = {}
    known: dict[str, pa.Array] = {}
    done = 0
    for rows in blocks:
        for field, column in zip(rows.schema, rows.columns, strict=True):
            if (name := field.name) not in columns:
                if name in words:
                    known[name] = pa.array(words[name])
                columns[name] = np.empty(count, _dtype(field))
            at = done
            for chunk in column.chunks:
                columns[name][at : at + len(chunk)] = _values(name, chunk, known.get(name))
                at += len(chunk)
        done += len(rows)
    for name in known:
        columns[name] = pd.Categorical.from_codes(columns[name], pd.Index(words[name]))
    for name in columns.keys() & _OPTIONAL_INTEGERS:
        columns[name] = pd.arrays.IntegerArray(columns[name], columns[name] == _MISSING)
    return pd.DataFrame(columns, copy=False)
