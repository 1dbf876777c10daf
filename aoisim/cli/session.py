"""What surrounds every command's work: progress, warnings, errors and exit codes."""

import io
import json
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import typer

from aoisim.errors import AoisimError, AoisimWarning, shown
from aoisim.io.guard import guarded
from aoisim.io.reading import hearing


@contextmanager
def working(force: bool = False, interrupted: str = "Stopped.") -> Iterator[list[str]]:
    """Run a command's work. Yields a list of the warnings that the command will show itself.

    Whatever a plug-in prints goes to standard error, which keeps --json clean.
    """
    from aoisim.terminal.bars import progress_on_stderr
    from aoisim.terminal.text import say, warn

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    shown_later: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AoisimWarning)
        try:
            with (
                redirect_stdout(sys.stderr),
                progress_on_stderr(),
                guarded(force) as guard,
                hearing(guard.reads),
            ):
                yield shown_later
        except AoisimError as error:
            say(f"Error: {error}", "red", stderr=True)
            raise typer.Exit(2) from None
        except MemoryError:
            message = "Error: out of memory. Use fewer devices, or a policy with no table."
            say(message, "red", stderr=True)
            raise typer.Exit(2) from None
        except KeyboardInterrupt:
            say(interrupted, stderr=True)
            raise typer.Exit(130) from None
    known = "\n".join(shown_later)
    raised = dict.fromkeys(str(warning.message) for warning in caught)
    warn((text for text in raised if text.split(": ", 1)[-1] not in known), stderr=True)


def print_json(figures: dict[str, Any], **lists: Iterable[Any]) -> None:
    """Print one object. Its `lists` may be too long to hold, so they go out an item at a time."""
    encode, write = json.JSONEncoder(allow_nan=False).encode, sys.stdout.write
    write(encode({"format_version": 1, **figures})[:-1])
    for key, items in lists.items():
        write(f", {encode(key)}: [")
        for place, item in enumerate(items):
            write(", " * bool(place) + encode(item))
        write("]")
    print("}")


def slot_range(text: str | None) -> tuple[int | None, int | None] | None:
    """A range from START:STOP, either of which may be missing, or from one slot."""
    if text is None:
        return None
    if text.isdecimal():
        return int(text[:30]), int(text[:30]) + 1
    if not (match := re.fullmatch(r"(\d{0,30}):(\d{0,30})", text)):
        raise AoisimError(f"{shown(text)} is not a slot range. Write one such as 100:200.")
    return int(match[1]) if match[1] else None, int(match[2]) if match[2] else None
