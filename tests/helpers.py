import json
import warnings
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import strategies as st
from typer.testing import CliRunner

from aoisim import AoisimWarning, Policy, Scenario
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


WARNINGS = {
    "cap": "The age cap matters|Abandoned at the age cap",
    "abandoned": "Their age grows with the run",
    "queue": "The queue grows without end",
    "duty": "the duty cycle is exceeded",
    "short log": "too few to|too short to tell",
    "poor fit": "the fit is poor",
    "dead link": "no packet arrived",
    "encoding": "as Windows-1252",
    "unnamed column": "was taken to name devices",
}


def may_warn(*kinds):
    """Marks a test that may raise some of `WARNINGS`, or ones like a pattern. Others fail it."""
    patterns = "|".join(WARNINGS.get(kind, kind) for kind in kinds)
    return pytest.mark.filterwarnings(f"ignore:.*({patterns}):aoisim.AoisimWarning")


class Dice(Policy):
    def reset(self, scenario, rng):
        self.rng = rng

    def decide(self, observation):
        return {self.rng.integers(len(observation.age)): self.rng.integers(3)}


def holds(result, age, within=0.1):
    """Whether a run's interval is narrow, and holds a known mean age at 99.9%."""
    half_width = result.mean_age_ci[1] - result.mean_age
    return abs(result.mean_age - age) <= 1.75 * half_width < within * age


def reference_path(name):
    return ROOT / f"tests/reference/{name}.toml"


def reference(name):
    return Scenario.load(reference_path(name))


def network(*devices, **settings):
    """A scenario from (packets, reliability) or (packets, reliability, more fields)."""
    fields = [{"packets": n, "reliability": p, **dict(*more)} for n, p, *more in devices]
    return Scenario(devices=fields, **settings)


def cli(*arguments, code=0):
    with mock.patch("warnings.warn", wraps=warnings.warn) as warn:
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    # A command prints its warnings, which would hide a false one from the test's filters.
    for call in warn.call_args_list:
        if AoisimWarning in call.args:
            warnings.warn(call.args[0], AoisimWarning, stacklevel=2)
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


def classes(*entries, **settings):
    """A scenario from (count, packets, reliability), each with more fields or not."""
    return network(*((n, p, {"count": k, **dict(*more)}) for k, n, p, *more in entries), **settings)


def round_robin_age(count, packets, reliability):
    """The mean age of equal devices that take turns on one channel."""
    cycle, losses = count * packets / reliability, (1 - reliability) / reliability
    return 1 + (packets - 1) / reliability + (cycle + losses - 1) / 2


COSTS = (
    None,
    {"power": 2},
    {"power": 0.5},
    {"exponential": 0.004},
    {"deadline": 40},
    {"table": [0, 0, 1, 1, 5, 5, 5, 9, 30]},
)


@st.composite
def fleets(draw):
    """Networks with no cap, too large for tables, in any mix."""

    def entry():
        sources = [{}, {}, {"generation_slots": 1}, {"generation_slots": 7}]
        sources += [{"arrival_rate": rate} for rate in (0.01, 0.4, 1)]
        extras = [{}, {}, {"duty_cycle": 0.01}, {"link": {"burst_slots": 4}}, {"age_cap": 30}]
        return {
            "count": draw(st.sampled_from([1, 9, 30])),
            "packets": draw(st.sampled_from([1, 2, 9])),
            "reliability": draw(st.sampled_from([0.5, 0.8, 1.0])),
            "weight": draw(st.sampled_from([1, 1, 2.5, 0])),
            "age_cost": draw(st.sampled_from(COSTS)),
            **draw(st.sampled_from(sources)),
            **draw(st.sampled_from(extras)),
        }

    crowd = {"count": 64, "packets": 2, "reliability": 0.8}
    entries = [crowd, *(entry() for _ in range(draw(st.integers(1, 3))))]
    return Scenario(devices=entries, channels=draw(st.sampled_from([1, 3, 20])))
