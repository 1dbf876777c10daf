"""aoisim init"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from aoisim.cli.session import working
from aoisim.errors import AoisimError
from aoisim.io.files import write_text


def command(
    file: Annotated[Path, Argument(metavar="[FILE]", help="The file to write.")] = Path(
        "scenario.toml"
    ),
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a scenario file to start from."""
    with working():
        from aoisim.views.terminal import say

        file = file / "scenario.toml" if file.is_dir() else file
        if file.exists() and not force:
            raise AoisimError(f"{file} exists. Name another file, or replace it with --force.")
        write_text(file, (Path(__file__).parent / "starter.toml").read_text("utf-8"))
    say(f"Wrote {file}. Edit it, then try: aoisim compare {file}")
