"""Every public name has a docstring that names its arguments, and whose examples run."""

import doctest
import inspect
import pydoc
import re

import pytest
from helpers import ROOT, network

import aoisim

HOMES = (aoisim, aoisim.parts, aoisim.plots)
NAMES = [(home, name) for home in HOMES for name in home.__all__ if name != "__version__"]


def members(thing):
    yield thing
    for name, member in vars(thing).items() if inspect.isclass(thing) else ():
        if (
            inspect.isfunction(member)
            and name[0] != "_"
            and "Private" not in (inspect.getdoc(getattr(thing, name)) or "")
        ):
            yield getattr(thing, name)


@pytest.mark.parametrize(("home", "name"), NAMES, ids=[f"{h.__name__}.{n}" for h, n in NAMES])
def test_docstring(home, name):
    assert re.search(rf"`(parts\.)?{name}[`(]", (ROOT / "docs/reference/api.md").read_text("utf-8"))
    for each in members(getattr(home, name)):
        text = inspect.getdoc(each)
        assert text
        if (inspect.isfunction(each) and "Parameters\n---" in text) or each in (
            aoisim.Device,
            aoisim.Scenario,
            aoisim.Simulation,
        ):
            listed = text.split("Parameters\n")[1]
            wanted = set(inspect.signature(each).parameters) - {"self", "others"}
            assert [
                word for word in wanted if not re.search(rf"^[\w, *]*\b{word}\b", listed, re.M)
            ] == []
        test = doctest.DocTestParser().get_doctest(text, {"aoisim": aoisim}, name, None, 0)
        assert doctest.DocTestRunner().run(test).failed == 0


@pytest.mark.parametrize("kind", [aoisim.Device, aoisim.Scenario])
def test_help_is_about_aoisim(kind):
    text = pydoc.render_doc(kind, renderer=pydoc.plaintext)
    assert len(text) < 5000 and "model_dump" not in text and "Validator" not in text


def test_the_types_that_are_returned_are_exported():
    scenario = network((1, 0.5), age_cap=4)
    policy, simulation = aoisim.solve(scenario), aoisim.Simulation(scenario)
    things = policy, policy.table(), simulation.step(), aoisim.view(scenario, slots=3)
    for thing in (*things, aoisim.lower_bound(scenario), aoisim.evaluate(scenario)):
        assert getattr(aoisim, type(thing).__name__) is type(thing)
