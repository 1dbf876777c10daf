"""Which names a user's code reads, and which it only logs to."""

import dis
import functools
from itertools import pairwise
from types import CodeType
from typing import NamedTuple

_APPENDING = frozenset({"append", "appendleft", "extend", "write"})
# The others might give an answer, and so count only where that is thrown away.
LOGGING_METHODS = _APPENDING | {"add", "log", "record", "report", "update"}


class Uses(NamedTuple):
    """The names of variables and attributes in a function, and in those that it defines."""

    identifiers: frozenset[str]
    """The globals and attributes that the code spells out."""
    named: frozenset[str]
    """Those, the variables of its closure, and its strings."""
    read: frozenset[str]
    """Those used otherwise than as in `log.append(x)`, `calls += 1` or `seen[slot] = x`."""
    assigned: frozenset[str]


def _names_in(instruction: dis.Instruction) -> list[str]:
    """The variables or the attribute that an instruction is about."""
    kinds = dis.hasname, dis.hasfree, dis.haslocal
    if not any(instruction.opcode in kind for kind in kinds):
        return []
    value = instruction.argval
    return list(value) if isinstance(value, tuple) else [value]


def _start_of(instruction: dis.Instruction) -> tuple[int, int] | None:
    """The line and column at which an instruction's expression begins."""
    at = instruction.positions
    if at is None or at.lineno is None or at.col_offset is None:
        return None
    return at.lineno, at.col_offset


@functools.lru_cache(maxsize=4096)
def uses_in(code: CodeType) -> Uses:
    """In doubt a name counts as read, which costs a copy and never a wrong figure."""
    steps = list(dis.get_instructions(code))
    stores = [step for step in steps if step.opname.startswith(("STORE_", "DELETE_"))]
    ignored = {_start_of(step) for step, then in pairwise(steps) if then.opname == "POP_TOP"}
    calls = [
        step
        for step in steps
        if (LOGGING_METHODS if _start_of(step) in ignored else _APPENDING) & {*_names_in(step)}
    ]
    # A target's expression begins where the instruction that writes to it does.
    targets = {_start_of(step) for step in (*stores, *calls) if "FAST" not in step.opname} - {None}
    loads = [
        step
        for step in steps
        if step.opname.startswith(("LOAD_", "IMPORT_"))
        and not step.opname.startswith(("LOAD_FAST", "LOAD_CLOSURE"))
    ]
    # A string may be a name for getattr or setattr.
    strings = {constant for constant in code.co_consts if isinstance(constant, str)}
    read = {name for step in loads if _start_of(step) not in targets for name in _names_in(step)}
    assigned = {name for step in stores if "FAST" not in step.opname for name in _names_in(step)}
    inner = [uses_in(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return Uses(
        frozenset(code.co_names).union(*(each.identifiers for each in inner)),
        frozenset({*code.co_names, *code.co_freevars, *strings}).union(*(u.named for u in inner)),
        frozenset(read | strings).union(*(each.read for each in inner)),
        frozenset(assigned | (strings if "setattr" in read else set())).union(
            *(each.assigned for each in inner)
        ),
    )
