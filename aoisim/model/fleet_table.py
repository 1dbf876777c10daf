"""Devices from a table with one row a device: a CSV file or a DataFrame."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from aoisim import limits
from aoisim.errors import AoisimError, shown, suggestion
from aoisim.io.tables import read_table
from aoisim.io.text import plain_key, plain_keys
from aoisim.io.values import checked, whole
from aoisim.model.device import Device
from aoisim.model.feedback import Feedback
from aoisim.model.link import Link, named_link
from aoisim.model.queue import Queue

if TYPE_CHECKING:
    import pandas as pd

_NESTED = {
    **{f"link_{key}": ("link", key) for key in (*Link.model_fields, "trace", "column")},
    **{f"queue_{key}": ("queue", key) for key in Queue.model_fields},
    **{f"feedback_{key}": ("feedback", key) for key in Feedback.model_fields},
    **{f"age_cost_{key}": ("age_cost", key) for key in ("power", "exponential", "deadline")},
}
# Other unknown columns are refused, since they may be misspelt keys.
_IGNORED = ("notes", "note", "remarks", "comment", "comments", "description")
_COLUMNS = (*Device.model_fields, *_NESTED, *_IGNORED)
_TEXT_COLUMNS = ("name", "link_trace", "link_column")
_NETWORK_KEYS = ("packet_bytes", "slot_seconds")
_TRUTH = {"true": "1", "false": "0"}


def _check_not_the_networks(keys: Iterable[str], where: str = "") -> None:
    for key in (key for key in keys if key in _NETWORK_KEYS):
        raise AoisimError(
            f"{where}{key} is the same for all devices. Give it to the scenario; in a TOML "
            "file, above the devices."
        )


def as_device(entry: Any, where: str, folder: Path, packet_bytes: int | None) -> Device:
    """A `Device` with its packets. Errors begin with `where`; link files lie in `folder`."""
    try:
        if isinstance(entry, Device):
            return entry.in_packets_of(packet_bytes)
        if not isinstance(entry, Mapping):
            raise AoisimError(f"{shown(entry)} is not a device. Give packets and reliability.")
        fields = plain_keys(entry)
        _check_not_the_networks(fields)
        if isinstance(fields.get("link"), Mapping):
            fields["link"] = named_link(fields["link"], folder)
        return Device(**fields).in_packets_of(packet_bytes)
    except AoisimError as error:
        raise type(error)(f"{where}: {error}") from None


def _column(header: object) -> str:
    return plain_key(str(header).replace(".", "_"))


def _columns(header: Iterable[object], where: str) -> list[str]:
    columns: list[str] = []
    for name in header:
        if (column := _column(name)) not in _COLUMNS:
            _check_not_the_networks([column], f"{where}: ")
            hint = suggestion(column, _COLUMNS)
            raise AoisimError(f"{where}: unknown column {shown(name)}. {hint}")
        if column in columns:
            raise AoisimError(f"{where}: the column {shown(name)} stands twice. Keep one.")
        columns.append(column)
    return columns


def _row_device(
    fields: dict[str, Any], where: str, folder: Path, packet_bytes: int | None
) -> Device:
    """`Scenario.to_frame` lists packets beside update_bytes, so a row may, if they agree."""
    stated = fields.pop("packets", None) if "update_bytes" in fields else None
    device = as_device(fields, where, folder, packet_bytes)
    if stated is None:
        return device
    if checked(f"{where}: packets", stated, whole(1, limits.PACKETS)) != device.packets:
        raise AoisimError(
            f"{where}: packets is {stated}, but update_bytes makes {device.packets}. Keep one."
        )
    return device


def _devices(
    rows: Iterable[tuple[str, dict[str, Any]]], folder: Path, packet_bytes: int | None
) -> tuple[Device, ...]:
    devices = []
    named: dict[str, str] = {}
    for where, cells in rows:
        fields = {column: cell for column, cell in cells.items() if column in Device.model_fields}
        for column in cells.keys() & _NESTED.keys():
            field, key = _NESTED[column]
            if field in cells:
                raise AoisimError(f"{where}: both {field} and {column} are filled in. Keep one.")
            fields.setdefault(field, {})[key] = cells[column]
        devices.append(_row_device(fields, where, folder, packet_bytes))
        if (name := devices[-1].name) and named.setdefault(name, where) is not where:
            raise AoisimError(
                f"{where}: duplicate name {shown(name)}, also at {named[name]}. Rename one."
            )
    return tuple(devices)


def check_entries(count: int, where: str) -> None:
    """Refuse a list of devices that is too long to validate quickly."""
    remedy = "Use `count` for identical devices."
    limits.require(count, limits.DEVICE_ENTRIES, f"{where} has {{}} rows", remedy)


def read_fleet(path: Path, packet_bytes: int | None) -> tuple[Device, ...]:
    """The devices of a CSV file. An empty cell takes the default."""
    table = read_table(path, lambda cells: sum(_column(cell) in _COLUMNS for cell in cells))
    check_entries(table.most_rows - 1, str(path))
    columns = _columns(table.header, f"{path}, line {table.header_line}")
    rows = (
        (
            f"{path}, line {line}",
            {
                column: cell if column in _TEXT_COLUMNS else _TRUTH.get(cell.lower(), cell)
                for column, cell in zip(columns, cells, strict=True)
                if cell
            },
        )
        for line, cells in table.rows
    )
    return _devices(rows, path.parent, packet_bytes)


def frame_devices(frame: "pd.DataFrame", packet_bytes: int | None) -> tuple[Device, ...]:
    """The devices of a DataFrame. A missing value takes the default."""
    check_entries(len(frame), "devices")
    if _column(frame.index.name) == "name" and "name" not in map(_column, frame.columns):
        frame = frame.reset_index()
    columns = _columns(frame.columns, "devices")
    rows = (
        (
            f"devices, row {label}",
            {
                column: str(cell) if column == "name" else cell
                for column, cell, present in zip(columns, cells, filled, strict=True)
                if present
            },
        )
        for (label, *cells), filled in zip(frame.itertuples(), frame.notna().values, strict=True)
        if filled.any()
    )
    return _devices(rows, Path(), packet_bytes)
