"""The paper's maps of the optimal policy: single, two and single_extension."""

from pathlib import Path

import numpy as np
import pandas as pd
import seaborn as sns
from common import save, start
from matplotlib import pyplot
from matplotlib.patches import Patch

import aoisim

CAP = 10
ROWS, COLUMNS = np.indices((CAP + 1, CAP + 1))


def optimal(*devices: aoisim.Device) -> aoisim.Policy:
    return aoisim.solve(aoisim.Scenario(devices=devices, age_cap=CAP), "optimal", tolerance=1e-9)


def one_device(panels: dict[str, tuple[float | None, int]], path: Path) -> None:
    figure, axes = pyplot.subplots(1, len(panels), figsize=(4 * len(panels) + 1.5, 4))
    frames = []
    for ax, (title, (rate, remaining)) in zip(axes, panels.items(), strict=True):
        policy = optimal(aoisim.Device(packets=4, reliability=0.8, arrival_rate=rate))
        fixed = {"remaining": remaining, "buffer_age": 3}
        aoisim.plots.policy_map(policy, ax=ax, **fixed).set_title(title)
        ax.get_legend().set_visible(ax is axes[-1])
        ages = {"receiver_age": ROWS.reshape(-1, 1), "device_age": COLUMNS.reshape(-1, 1)}
        actions = [aoisim.Action(a).name.lower() for a in policy.action(**ages, **fixed).ravel()]
        columns = {name: values.ravel() for name, values in ages.items()}
        frames.append(pd.DataFrame({"panel": title, **columns, "action": actions}))
    save(figure, pd.concat(frames), path)


def two_devices(path: Path) -> None:
    panels = {
        "(a) equal devices": (4, 0.7),
        "(b) device 2 at reliability 0.8": (4, 0.8),
        "(c) device 2 with 2 packets": (2, 0.7),
    }
    figure, axes = pyplot.subplots(1, 3, figsize=(13.5, 4))
    frames, fills = [], ["#9ecae1", "#e69f00"]
    for ax, (title, (packets, reliability)) in zip(axes, panels.items(), strict=True):
        second = aoisim.Device(packets=packets, reliability=reliability)
        policy = optimal(aoisim.Device(packets=4, reliability=0.7), second)
        ages = np.stack([COLUMNS, ROWS], axis=-1)
        scheduled = policy.action(device_age=ages, receiver_age=5, remaining=1).argmax(axis=-1) + 1
        sns.heatmap(
            scheduled, vmin=1, vmax=2, cmap=fills, cbar=False, linewidths=0.5, square=True, ax=ax
        )
        ax.set(title=title, xlabel="device age of 1", ylabel="device age of 2", ylim=(0, CAP + 1))
        columns = {"device_age_1": COLUMNS, "device_age_2": ROWS, "scheduled": scheduled}
        frames.append(pd.DataFrame({"panel": title, **{k: v.ravel() for k, v in columns.items()}}))
    keys = [Patch(color=fill, label=f"device {n}") for n, fill in enumerate(fills, 1)]
    figure.legend(handles=keys, title="scheduled", loc="outside right upper")
    save(figure, pd.concat(frames), path)


if __name__ == "__main__":
    out = start(__doc__).out
    one_device({"(a) 1 packet left": (None, 1), "(b) 3 packets left": (None, 3)}, out / "single")
    two_devices(out / "two")
    arrivals = {
        "(a) 1 left, arrival rate 0.5": (0.5, 1),
        "(b) 3 left, arrival rate 0.5": (0.5, 3),
        "(c) 1 left, arrival rate 0.8": (0.8, 1),
    }
    one_device(arrivals, out / "single_extension")
