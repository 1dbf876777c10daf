"""aoisim init"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from aoisim.cli import flags
from aoisim.cli.outputs import claim
from aoisim.cli.session import working
from aoisim.io.files import write_text


def command(
    file: Annotated[Path, Argument(metavar="[FILE]", help="The file to write.")] = Path(
        "scenario.toml"
    ),
    force: flags.Force = False,
) -> None:
    """Write a scenario file to start from."""
    with working(force):
        from aoisim.terminal.text import say

        file = file / "scenario.toml" if file.is_dir() else file
        text = (Path(__file__).parent / "starter.toml").read_text("utf-8")
        claim(file, "starter scenario")
        write_text(file, text)
    say(f"Wrote {file}. Edit it, then try: aoisim compare {file}")
