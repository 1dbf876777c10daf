import os

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from aoisim.policies.builtin.auto.policy import CHOSEN
from aoisim.policies.builtin.cut_in import tuning

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("AOISIM_NO_SKIPS"):
        report.outcome = "failed"
    return report


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(autouse=True)
def brief_tuning(request, monkeypatch):
    """Tuning takes seconds, so it is cut short except where a test measures what it reaches."""
    if request.node.get_closest_marker("full_tuning"):
        CHOSEN.clear()
    else:
        monkeypatch.setattr(tuning, "_NANOSECONDS", 3e8)
