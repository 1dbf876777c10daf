"""Help that names what to type, and no Python type."""

import re
from typing import Any

from typer.core import TyperCommand

_TYPE = re.compile(r" <(?:list\[)?([\w ]+)\]?>")
_WORDS = {"int": "N", "int range": "N", "float": "NUMBER", "float range": "NUMBER", "path": "FILE"}


def _without_type(term: str) -> str:
    """An option's type as a word, unless it has a `metavar`. An argument's name is enough."""
    is_option = term.startswith("-")
    return _TYPE.sub(lambda type_: f" {_WORDS.get(type_[1].lower(), 'TEXT')}" * is_option, term)


class Command(TyperCommand):
    """Pass it as `cls` when adding a command."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        write = formatter.write_dl
        formatter.write_dl = lambda rows: write([(_without_type(t), text) for t, text in rows])
        super().format_options(ctx, formatter)
