"""Reading a column of measured receptions."""

from pathlib import Path

from aoisim.errors import AoisimError, shown, suggestion
from aoisim.io.tables import read_table
from aoisim.io.text import plain_key
from aoisim.io.values import number

_WORDS = {"1": "1", "true": "1", "yes": "1", "0": "0", "false": "0", "no": "0"}


def _number(cell: str) -> float | None:
    try:
        return number(cell)
    except AoisimError:
        return None


def _reception(cell: str, where: str) -> str:
    if (value := _number(cell)) in (0, 1):
        return "1" if value else "0"
    found = f"{shown(cell)} is not a reception" if cell else "a gap"
    raise AoisimError(f"{where}: {found}. Write 1 for a packet that arrived and 0 for a lost one.")


def _place(header: list[str], column: str, where: str) -> int:
    places = [index for index, name in enumerate(header) if name == column] or [
        index for index, name in enumerate(header) if plain_key(name) == plain_key(column)
    ]
    if not places:
        raise AoisimError(f"{where}: no column {shown(column)}. {suggestion(column, header)}")
    if len(places) > 1:
        raise AoisimError(f"{where}: two columns are named {shown(column)}. Rename one.")
    return places[0]


def read_receptions(path: Path, column: str) -> str:
    """A column of a CSV file as a "1" or "0" for each slot."""
    wanted = plain_key(column)
    table = read_table(path, lambda cells: wanted in map(plain_key, cells))
    place = _place(table.header, column, f"{path}, line {table.header_line}")
    keys = [plain_key(name) for name in table.header]
    counter = keys.index("slot") if "slot" in keys else None
    receptions = bytearray()
    last_line, last_slot = table.header_line, None
    for line, cells in table.rows:
        if counter is not None:
            slot = int(cells[counter]) if cells[counter].isdecimal() else _number(cells[counter])
            if slot is None or (last_slot is not None and slot != last_slot + 1):
                raise AoisimError(
                    f"{path}, line {line}: slot {shown(cells[counter])} leaves a gap or is out of "
                    "order. Give one row a slot, with 0 for a lost packet."
                )
            last_slot = slot
        elif len(cells) == 1 and receptions and line > last_line + 1:
            raise AoisimError(
                f"{path}, line {last_line + 1}: an empty line in a single column could be a gap. "
                "Delete it, or write 0 for a lost packet."
            )
        cell = cells[place]
        value = _WORDS.get(cell.lower()) or _reception(cell, f"{path}, line {line}, {column}")
        receptions.append(ord(value))
        last_line = line
    if not receptions:
        raise AoisimError(f"{path} has no rows under its header. Add one row a slot.")
    return receptions.decode()
