"""Every script and scenario runs, and so does the notebook."""

import ast
import json
import re
import runpy
import sys

import pytest
from helpers import POLICIES, ROOT, cli, may_warn
from matplotlib import pyplot

import aoisim

SCRIPTS = [
    p
    for folder in ("scenarios", "policies", "analysis")
    for p in sorted(ROOT.glob(f"{folder}/*.py"))
]


# The examples that are meant to get a warning.
WARNED = {
    "age_per_slot.py": "cap",
    "battery.toml": "duty",
    "factory.toml": "cap",
    "paper-thirty-devices.toml": "cap",
    "paper-two-devices.toml": "cap",
    "tabular_agent.py": "cap",
}


def cases(paths):
    marks = {name: may_warn(kind) for name, kind in WARNED.items()}
    return [pytest.param(path, marks=marks.get(path.name, ()), id=path.name) for path in paths]


@pytest.mark.parametrize("path", cases(SCRIPTS))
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


@pytest.mark.parametrize("path", cases(sorted(ROOT.glob("scenarios/*.toml"))))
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
