"""Logs with a JSON object a line, such as those of ChirpStack and The Things Stack."""

import collections
import itertools
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from aoisim import limits
from aoisim.arrays import Array
from aoisim.io import headers
from aoisim.logs import columns
from aoisim.logs.columns import Asked
from aoisim.logs.frames import BROKEN, NO_FRAME, NO_UPLINK, Cells, FrameCollector, Frames
from aoisim.logs.record import Reading
from aoisim.logs.roles import choose_roles

KeyPath = tuple[str, ...]

_SAMPLE_LINES, _MOST_KEYS, _FEW_LINES = 3000, 500, 48
# A comma before three digits and a space is in a logger's time of day.
_CELL_END = re.compile(r"[;|]|,(?!\d{3}[ \]])")
_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}
# ChirpStack's acknowledgements and errors carry an fCnt too, but not that of an uplink.
_NO_UPLINK_KEYS = {"acknowledged": bool, "gatewayID": str, "error": str}


def _braced(line: str) -> str:
    """A line's object, without a topic or a time before it or a comma after it."""
    start = line.find("{")
    text = line[start : line.rfind("}") + 1] if start >= 0 else ""
    # Lines that were cut short are found here, since each would stop Arrow.
    return text if text.count("{") == text.count("}") or _parsed(text) else ""


def _parsed(text: str) -> dict[str, Any]:
    try:
        found = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}


def is_json(lines: Sequence[str]) -> bool:
    """Whether the top of a log is JSON lines, and not a table with JSON in a column."""
    top = list(itertools.islice(filter(str.strip, lines), 300))
    found = [line for line in top if _parsed(_braced(line))]
    return sum(not _CELL_END.search(line[: line.find("{")]) for line in found) > len(top) / 20


def _leaves(entry: dict[str, Any], above: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    for key, value in entry.items():
        if not key.isprintable():
            continue
        if isinstance(value, dict) and len(above) < limits.NESTING:
            yield from _leaves(value, (*above, key))
        elif type(value) in _TYPES:
            yield (*above, key), value


def _text(value: Any) -> str | None:
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    return json.dumps(value) if type(value) in _TYPES else None


def _at(entry: Any, path: KeyPath) -> Any:
    for key in path:
        entry = entry.get(key) if isinstance(entry, dict) else None
    return entry


class _Picker:
    """Takes some keys' values from many lines. Arrow is quick, but one bad line stops it."""

    def __init__(self, types: dict[KeyPath, type]) -> None:
        self.paths = list(types)
        tree: dict[str, Any] = {}
        for path, kind in sorted(types.items(), key=lambda item: -len(item[0])):
            branch = tree
            for key in path[:-1]:
                branch = branch.setdefault(key, {})
            branch.setdefault(path[-1], _TYPES.get(kind))
        self._options = pyarrow.json.ParseOptions(
            pa.schema(self._fields(tree)), unexpected_field_behavior="ignore"
        )
        self._objects = {path for path, kind in types.items() if kind is dict}

    def _fields(self, tree: dict[str, Any]) -> list[tuple[str, Any]]:
        return [
            (key, pa.struct(self._fields(kind)) if isinstance(kind, dict) else kind)
            for key, kind in tree.items()
        ]

    def _by_arrow(self, texts: list[str]) -> list[Cells] | None:
        data = "\n".join(texts).encode()
        options = pyarrow.json.ReadOptions(use_threads=False, block_size=len(data) + 1)
        try:
            table = pyarrow.json.read_json(pa.BufferReader(data), options, self._options)
            picked = []
            for path in self.paths:
                cells = table[path[0]].combine_chunks()
                for key in path[1:]:
                    cells = pc.struct_field(cells, [cells.type.get_field_index(key)])
                if path in self._objects:
                    cells = pc.if_else(cells.is_valid(), "{}", None)
                picked.append(cells.cast(pa.string()))
                picked[-1].validate(full=True)
        except pa.ArrowException:
            return None
        return [*picked, pa.array(np.zeros(len(texts), bool))] if len(table) == len(texts) else None

    def _by_python(self, texts: list[str]) -> list[Cells]:
        cells: list[list[str | None]] = [[] for _ in self.paths]
        broken = []
        for text in texts:
            entry = _parsed(text)
            broken.append(not entry and text != "{}")
            for path, column in zip(self.paths, cells, strict=True):
                value = _at(entry, path)
                present = path in self._objects and isinstance(value, dict)
                column.append("{}" if present else _text(value))
        return [*(pa.array(column, pa.string()) for column in cells), pa.array(broken)]

    def pick(self, texts: list[str]) -> list[Cells]:
        """The cells under each path, and last whether each text is broken.

        The cell of an object only shows whether it is there.
        """
        if (picked := self._by_arrow(texts)) is not None:
            return picked
        if len(texts) <= _FEW_LINES:
            return self._by_python(texts)
        size = max(len(texts) // 10 + 1, _FEW_LINES // 4)
        parts = [self.pick(texts[start : start + size]) for start in range(0, len(texts), size)]
        return [pa.concat_arrays(list(column)) for column in zip(*parts, strict=True)]


class _Keys:
    """The keys at the top of a log. A key's spellings, as in two versions of a server, are one."""

    def __init__(self, lines: Sequence[str], asked: Asked) -> None:
        entries = (dict(_leaves(_parsed(_braced(line)))) for line in lines)
        words = {headers.bare(word.rpartition(".")[2]) for word in asked if word}

        def is_counter(path: KeyPath) -> bool:
            known = columns.name_rank(".".join(path), headers.COUNTER) == 0
            return headers.bare(path[-1]) in words if asked.counter else known

        rows = list(itertools.islice(filter(None, entries), _SAMPLE_LINES))
        counts = collections.Counter(path for row in rows for path in row)
        counters = set(filter(is_counter, counts))
        # Frames tell which device column is filled, where other messages could mislead.
        self.rows = [row for row in rows if not counters.isdisjoint(row)] or rows
        self.paths: dict[str, list[KeyPath]] = {}
        names: dict[str, str] = {}
        counts = collections.Counter(path for row in self.rows for path in row)
        for path, _ in counts.most_common(_MOST_KEYS):
            name = ".".join(path)
            is_eui = columns.name_rank(name, headers.DEVICE) == 0 and not asked.device
            key = headers.bare(path[-1] if is_eui else name) or name
            self.paths.setdefault(names.setdefault(key, name), []).append(path)

    def sample(self) -> dict[str, list[str]]:
        """The first cells under each name."""
        return {
            name: [next((_text(row[p]) or "" for p in paths if p in row), "") for row in self.rows]
            for name, paths in self.paths.items()
        }

    def type_of(self, path: KeyPath) -> type:
        """The type that a key's values mostly have."""
        found = collections.Counter(type(row[path]) for row in self.rows if path in row)
        return float if float in found and int in found else found.most_common(1)[0][0]


def _objects(reading: Reading, blocks: Iterable[list[str]]) -> Iterator[tuple[Array, list[str]]]:
    """Each block's line numbers and objects, without the lines that hold none."""
    first = 1
    for lines in blocks:
        texts = [line if line[:1] + line[-1:] == "{}" else _braced(line) for line in lines]
        numbers = np.arange(first, first + len(lines), dtype=np.int32)
        first += len(lines)
        if not all(texts):
            filled = np.array(list(map(bool, texts)))
            for place in np.flatnonzero(~filled).tolist():
                if lines[place].strip():
                    cause = BROKEN if '{"' in lines[place] else NO_FRAME
                    reading.skip(cause, 1, int(numbers[place]))
            texts, numbers = list(filter(None, texts)), numbers[filled]
        if texts:
            yield numbers, texts


def _event_keys(top: list[str], counter: KeyPath) -> dict[KeyPath, type]:
    """The keys that mark a line as no uplink, if this is a log of ChirpStack's."""
    uplinks = [_parsed(_braced(line)) for line in top[:300] if '"rxInfo"' in line]
    if counter != ("fCnt",) or not uplinks:
        return {}
    keys = _NO_UPLINK_KEYS.items()
    return {(key,): kind for key, kind in keys if not any(key in entry for entry in uplinks)}


def read_json(
    reading: Reading, top: list[str], blocks: Iterable[list[str]], asked: Asked
) -> Frames:
    """The frames of a log whose first lines are `top`."""
    reading.form = "JSON lines"
    keys = _Keys(top, asked)
    roles = choose_roles(reading, keys.sample(), asked, nested=True)
    types = {path: keys.type_of(path) for name in roles.names for path in keys.paths[name]}
    counter = keys.paths[roles.counter][0]
    # The Things Stack leaves out every value that is 0, and so the first frame's counter.
    uplink = counter[:-1] if counter[-2:] == ("uplink_message", "f_cnt") else None
    events = _event_keys(top, counter)
    picker = _Picker({**events, **types, **({uplink: dict} if uplink else {})})
    collector = FrameCollector(reading, roles)
    for numbers, texts in _objects(reading, blocks):
        *found, broken = picker.pick(texts)
        picked = dict(zip(picker.paths, found, strict=True))
        cells = {name: pc.coalesce(*map(picked.get, keys.paths[name])) for name in roles.names}
        if uplink:
            zeros = pc.if_else(picked[uplink].is_valid(), "0", None)
            cells[roles.counter] = pc.coalesce(cells[roles.counter], zeros)
        is_event = np.zeros(len(numbers), bool)
        for path in events:
            is_event |= picked[path].is_valid().to_numpy(zero_copy_only=False)
        unfit = {NO_UPLINK: is_event, BROKEN: broken.to_numpy(zero_copy_only=False)}
        collector.add(numbers, cells, unfit)
    return collector.frames()
