"""Runs the examples on a page of the manual.

A block that opens with `# name.toml` or `# name.py` is a file. Python blocks run, and so do lines
that begin with `$ aoisim`. Their output is what follows such a line, or a `text` block straight
after a Python block. An output that ends with a line `...` shows only its first lines.

As a script, this writes today's outputs into the pages that are named, and redraws their pictures.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib
from helpers import ROOT, cli
from matplotlib import pyplot

BLOCK = re.compile(r"```(\w+)\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
COMMAND = re.compile(r"^(\$ .*\n)((?:(?!\$ ).*\n)*)", re.MULTILINE)


def _as_shown(output, shown):
    lines = [line.rstrip() for line in output.rstrip().splitlines()]
    if shown.endswith("...\n"):
        lines = [*lines[: shown.count("\n") - 1], "..."]
    return "\n".join(lines) + "\n" if shown else ""


def _run_command(match):
    _, program, *arguments = shlex.split(match[1], comments=True)
    return match[1] + (_as_shown(cli(*arguments), match[2]) if program == "aoisim" else match[2])


def with_todays_outputs(text):
    """A page as it should read. Its examples write into the working folder."""
    for folder in ("scenarios", "policies", "analysis"):
        shutil.copytree(ROOT / folder, folder)
    names = {"__name__": "__main__"}

    def run_block(match):
        language, code, shown = match.groups()
        if file := re.match(r"# (\S+\.(?:toml|py))\n", code):
            Path(file[1]).write_text(code, "utf-8")
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(code, names)
            shown = shown and _as_shown(output.getvalue(), shown)
        elif language == "console":
            code = COMMAND.sub(_run_command, code)
        return f"```{language}\n{code}```" + (f"\n\n```text\n{shown}```" if shown else "")

    try:
        return BLOCK.sub(run_block, text)
    finally:
        pyplot.close("all")


def gallery_commands(text):
    """The commands of the gallery, which are too slow to run in every test."""
    return [shlex.split(line) for line in re.findall(r"```sh\n(.*)\n```", text)]


def _refresh(page):
    text = with_todays_outputs(page.read_text("utf-8"))
    for program, *arguments in gallery_commands(text) if page.name == "gallery.md" else ():
        module = ["-m", program] * (program != "python")
        subprocess.run([sys.executable, *module, *arguments], check=True)
    page.write_text(text, "utf-8")
    for picture in re.findall(r"!\[[^]]*\]\(([^)]+)\)", text):
        for drawn in Path().rglob(Path(picture).name):
            shutil.copy(drawn, page.parent / picture)


if __name__ == "__main__":
    matplotlib.use("Agg")
    os.environ["COLUMNS"] = "80"
    for page in [Path(name).resolve() for name in sys.argv[1:]]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            _refresh(page)
