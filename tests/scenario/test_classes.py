import itertools

import numpy as np
import pytest
from helpers import ROOT

import aoisim
from aoisim.scenario.classes import MOST_CLASSES, classes_of


def classes(*devices):
    entries = [aoisim.Device(**{"packets": 1, "reliability": 0.9, **keys}) for keys in devices]
    found = classes_of(aoisim.Scenario(devices=entries).fleet)
    return dict(zip(found.names, found.counts.tolist(), strict=True))


@pytest.mark.parametrize(
    ("devices", "expected"),
    [
        ([{"name": "meter", "count": 300}], {"meter": 300}),
        ([{"name": "hall 1", "count": 3}, {"name": "hall 2"}], {"hall 1": 3, "hall 2": 1}),
        (
            [{"count": 9}, {"count": 2, "packets": 5}],
            {"1 packet at 0.9": 9, "5 packets at 0.9": 2},
        ),
        (
            [{"count": 9}, {"count": 2, "weight": 5}],
            {"1 packet at 0.9 (1)": 9, "1 packet at 0.9 (2)": 2},
        ),
        (
            [{"name": f"{'cam' if n % 5 else 'door'}_{n:03}", "packets": n} for n in range(1, 51)],
            {"cam": 40, "door": 10},
        ),
        (
            [{"name": f"n{n}", "packets": 7 - 5 * (n % 2), "weight": n} for n in range(1, 31)],
            {"2 packets at 0.9": 15, "7 packets at 0.9": 15},
        ),
    ],
)
def test_classes_follow_entries_then_names_then_traits(devices, expected):
    assert list(classes(*devices).items()) == list(expected.items())


def test_devices_that_all_differ_fall_into_a_few_bands():
    fleet = aoisim.Scenario.load(ROOT / "scenarios/survey-2000.toml").fleet
    found = classes_of(fleet)
    assert 1 < len(found.names) <= MOST_CLASSES and found.counts.sum() == 2000
    by_class = fleet.grid_row("packets")[np.argsort(found.of_device, kind="stable")]
    bands = np.split(by_class, np.cumsum(found.counts)[:-1])
    assert all(low.max() < high.min() for low, high in itertools.pairwise(bands))
