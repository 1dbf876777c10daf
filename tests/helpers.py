import json
from pathlib import Path

from hypothesis import strategies as st
from typer.testing import CliRunner

from aoisim import Scenario
from aoisim.cli.main import app

ROOT = Path(__file__).parent.parent
VALUES = json.loads((ROOT / "tests/reference/values.json").read_text())
POLICIES = (
    "optimal",
    "lagrangian",
    "decomposed",
    "greedy",
    "randomized",
    "round-robin",
    "whittle",
    "max-weight",
)
SOURCES = {"at will": {}, "arrivals": {"arrival_rate": 0.4}, "generation": {"generation_slots": 2}}


def reference_path(name):
    return ROOT / f"tests/reference/{name}.toml"


def reference(name):
    return Scenario.load(reference_path(name))


def network(*devices, **settings):
    """A scenario from (packets, reliability) or (packets, reliability, more fields)."""
    fields = [{"packets": n, "reliability": p, **dict(*more)} for n, p, *more in devices]
    return Scenario(devices=fields, **settings)


def cli(*arguments, code=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return json.loads(result.stdout) if "--json" in arguments and code != 2 else result.output


@st.composite
def scenarios(draw, most=2, cap=5, extras=()):
    def device():
        sources = [{}, {}, {"generation_slots": 2}, *({"arrival_rate": r} for r in (0.3, 1))]
        return {
            "packets": draw(st.integers(1, 3)),
            "reliability": draw(st.sampled_from([0.5, 0.8, 1.0])),
            "weight": draw(st.sampled_from([1, 1, 2.5])),
            "age_cap": draw(st.integers(2, cap)),
            "age_cost": draw(st.sampled_from([None, None, {"power": 2}, {"deadline": 2}])),
            **draw(st.sampled_from(sources)),
            **draw(st.sampled_from([{}, *extras])),
        }

    count = draw(st.integers(1, most))
    return Scenario(devices=[device() for _ in range(count)], channels=draw(st.integers(1, count)))
