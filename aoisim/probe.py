"""Finding out whether a folder takes new files."""

import secrets
from pathlib import Path


def try_writing(folder: Path, name_length: int = 12) -> None:
    """Make an empty file and remove it, or raise an OSError.

    `tempfile` will not do: on Windows it answers a refusal by trying another name, for hours.
    """
    path = folder / f".{secrets.token_hex(name_length)}"[:name_length]
    path.open("xb").close()
    path.unlink(missing_ok=True)
