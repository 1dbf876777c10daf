"""What terminals and notebooks show."""

import re
import sys
import threading
from collections import Counter
from types import SimpleNamespace

import pytest
import typer
from helpers import ROOT, classes, cli
from rich.cells import cell_len
from typer.testing import CliRunner

import aoisim
from aoisim import progress
from aoisim.cli.help import Command
from aoisim.cli.main import app
from aoisim.metrics.wording import share, with_interval
from aoisim.progress import notebook
from aoisim.terminal.tables import show_table, value_text
from aoisim.terminal.text import say

NAMES = [
    "[red]a",
    "倉庫の温度センサー" * 6,
    "x" * 70 + "-12345",
    "pump 7 in the far east hall " * 4,
]


@pytest.mark.parametrize("width", [80, 60, 40])
def test_a_table_fits_and_keeps_every_number(monkeypatch, capsys, width):
    monkeypatch.setenv("COLUMNS", str(width))
    rows = [
        {
            "slot": 900 + row,
            "device": name,
            **{f"a long title {c}": 7**n + row for n, c in enumerate("abcdefghijklmnopqrs", 3)},
        }
        for row, name in enumerate(NAMES)
    ]
    show_table(rows, ["device"])
    printed = capsys.readouterr().out
    assert max(map(cell_len, printed.splitlines())) <= width
    seen, tables = Counter(re.findall(r"\d+", printed)), printed.count("\n\n") + 1
    assert all(seen[str(value)] == 1 for row in rows for value in list(row.values())[2:])
    assert seen["903"] == printed.count("[red]a") == tables > 1


@pytest.mark.parametrize(
    ("text", "whole"),
    [
        ("The mean age of all is 12.34 ± 0.05 here.", "12.34 ± 0.05"),
        ("The age that few pass: 120 [118, 125], or so.", "120 [118, 125],"),
        (
            "Edit it, then try: aoisim compare my.toml --plot a.png",
            "aoisim compare my.toml --plot a.png",
        ),
        (
            "Wrote all of my own long results/a b.html. Open it.",
            "all of my own long results/a b.html.",
        ),
        ("Cannot read /home/me/My Files/net.toml: no such file.", "/home/me/My Files/net.toml:"),
    ],
)
def test_prose_breaks_around_what_is_copied(monkeypatch, capsys, text, whole):
    monkeypatch.setenv("COLUMNS", "30")
    say(text)
    lines = capsys.readouterr().out.splitlines()
    assert " ".join(lines) == text and any(whole in line for line in lines)
    assert all(len(line) <= 30 or line == whole for line in lines)


def test_zero_has_no_sign_and_a_small_share_is_not_zero():
    texts = value_text(-0.0), with_interval(-1e-4, (-0.5, 0.5)), share(-1e-17), share(4.2e-5)
    assert texts == ("0", "0.00 ± 0.50", "0%", "0.0042%")


def test_a_large_fleet_at_80_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    flags = ROOT / "scenarios/lora-cell.toml", "-p", "lagrangian", "--slots", 500, "--deadline", 99
    run, compared = cli("run", *flags), cli("compare", *flags)
    assert max(map(len, (run + compared).splitlines())) <= 80
    assert re.search(r"^meter +8000 .* ± .* (s|min) ", run, re.MULTILINE) and "5 stalest" in run
    assert all(title in compared for title in ("peak age", "p99 age", "late", "mean age ("))


def test_help_names_no_python_type():
    plain = typer.Typer(rich_markup_mode=None, add_completion=False)
    for each in app.registered_commands:
        plain.command(each.name, cls=Command)(each.callback)
    for each in app.registered_commands:
        text = CliRunner().invoke(plain, [each.name, "--help"]).output
        assert "Options:" in text and not re.search(r"<[a-zA-Z]", text)


def test_a_notebook_shows_a_large_fleet_by_class():
    scenario = classes((300, 1, 0.5, {"name": "<i>a"}), (200, 2, 0.9, {"name": "b"}), channels=50)
    for thing, rows in (scenario, 3), (aoisim.simulate(scenario, "lagrangian", slots=500), 10):
        page = thing._repr_html_()
        assert page.count("<tr>") == rows and ">&lt;i&gt;a<" in page and "<i>" not in page


def test_a_kernel_shows_long_work_and_then_nothing(monkeypatch):
    outputs, shown = [], threading.Event()

    def show(output, raw):
        outputs.append(output["text/html"])
        if "half" in outputs[-1]:
            shown.set()

    handle = SimpleNamespace(display=show, update=show)
    kernel = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=object()))
    monkeypatch.setitem(sys.modules, "IPython", kernel)
    monkeypatch.setitem(
        sys.modules, "IPython.display", SimpleNamespace(DisplayHandle=lambda: handle)
    )
    with progress.task("Brief"):
        pass
    assert not outputs
    monkeypatch.setattr(notebook, "_QUIET_SECONDS", 0.01)
    with pytest.raises(KeyboardInterrupt), progress.task("Outer"), progress.task("<b>") as report:
        report(0.5, "half")
        shown.wait(10)
        raise KeyboardInterrupt
    assert 'value="0.500"' in outputs[-2] and "Outer: &lt;b&gt;" in outputs[-2] and not outputs[-1]
