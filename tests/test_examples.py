"""Every script, scenario and documented example runs."""

import ast
import json
import re
import runpy
import shlex
import shutil
import sys

import pytest
from helpers import POLICIES, ROOT, cli
from matplotlib import pyplot

import aoisim

SCRIPTS = [
    p
    for folder in ("scenarios", "policies", "analysis")
    for p in sorted(ROOT.glob(f"{folder}/*.py"))
]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.name)
def test_script(here, monkeypatch, capsys, path):
    monkeypatch.syspath_prepend(path.parent)
    monkeypatch.setattr(sys, "argv", [path.name, "--quick"])
    defined = runpy.run_path(str(path), run_name="__main__")
    pyplot.close("all")
    plugins = [v for v in defined.values() if isinstance(v, type) and issubclass(v, aoisim.Policy)]
    for plugin in plugins if path.parent.name == "policies" else ():
        assert aoisim.simulate(ROOT / "scenarios/factory.toml", plugin, slots=300).overall()[
            "deliveries"
        ]
    assert plugins or capsys.readouterr().out or path.name == "common.py"


@pytest.mark.parametrize("path", sorted(ROOT.glob("scenarios/*.toml")), ids=lambda path: path.name)
def test_scenario(path):
    figures = cli("compare", path, "--slots", 300, "--json")
    ran = [row["policy"] for row in figures["policies"]]
    by_auto = next(row for row in figures["policies"] if row["policy"] == "auto")["choice"]
    assert {*ran, *figures["left_out"], by_auto["chosen"]} - {"cut-in"} == {"auto", *POLICIES}
    assert {"lagrangian", "max-weight", "round-robin"} <= set(ran) and figures["lower_bound"] > 0


def test_sweep_file(here):
    figures = cli(
        "sweep",
        ROOT / "scenarios/sweeps/reliability.toml",
        "--slots",
        99,
        "--replications",
        1,
        "--json",
    )
    assert figures["runs"] == 30 and all((here / name).stat().st_size for name in figures["files"])


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_page(here, path):
    """Runs python blocks and `$ aoisim` lines. A block that opens with `# name` is a file."""
    for folder in ("scenarios", "policies"):
        shutil.copytree(ROOT / folder, folder)
    text, names = path.read_text("utf-8"), {"__name__": "__main__"}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if file := re.match(r"# (\S+\.(?:toml|py))\n", block):
            (here / file[1]).write_text(block)
        elif language == "python":
            exec(block, names)
        for command in re.findall(r"^\$ aoisim (.*)", block, re.MULTILINE):
            cli(*shlex.split(command, comments=True))
    pyplot.close("all")
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (path.parent / link).exists(), link


def test_notebook():
    """Runs each cell, shows its last value as a notebook would, and checks what its text says."""
    cells, names = json.loads((ROOT / "notebooks/diagnosis.ipynb").read_text("utf-8"))["cells"], {}
    for code in ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"):
        *statements, last = ast.parse(code).body
        exec(ast.unparse(statements), names)
        value = eval(ast.unparse(last), names)
        assert code.endswith(";") or re.search("<table|<iframe", value._repr_html_())
    pyplot.close("all")
    episodes, late = names["episodes"], names["valves"]["deadline_violations"]
    assert names["comparison"].summary()["policy"][0] == "lagrangian"
    assert (names["comparison"].summary()["deadline_violations"] > 0).all()
    assert episodes["device"].str.startswith("valve").all()
    assert (episodes["waiting"] > episodes["peak_age"] / 2).all()
    assert episodes["losses"].sum() > 4 * episodes["sending"].sum()
    assert late["as it is"] > late["a third channel"] > late["shorter outages"] == 0
