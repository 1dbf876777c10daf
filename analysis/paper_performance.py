"""The paper's comparisons: compare_two, compare_vs_K and compare_vs_lambda.

The top row of each figure is the paper's measure, the capped age. The bottom row is the true age.
"""

from pathlib import Path

import pandas as pd
from common import save, start
from matplotlib import pyplot

import aoisim

POLICIES = {"randomized": "v", "greedy": "s", "decomposed": "o", "lagrangian": "x", "optimal": "+"}


def measure(devices: list[aoisim.Device], channels: int, cap: int, slots: int) -> pd.DataFrame:
    """Each policy's figures for one device, on average."""
    scenario = aoisim.Scenario(devices=devices, channels=channels, age_cap=cap)
    count = len(scenario.names)
    names = [name for name in POLICIES if name != "optimal" or count == 2]
    comparison = aoisim.compare(scenario, names, slots=slots, warmup=1000)
    rows = comparison.summary().assign(channels=channels, lower_bound=comparison.lower_bound)
    totals = ["cost", "cost_low", "cost_high", "exact_cost", "lower_bound"]
    rows[totals] /= count
    ages = ["mean_age", "mean_age_low", "mean_age_high", "time_at_cap"]
    return rows[["policy", "channels", *totals, *ages]]


def draw(data: pd.DataFrame, x: str, path: Path) -> None:
    figure, axes = pyplot.subplots(2, 2, figsize=(12, 7.5), sharex="col")
    for (capped, true), (panel, rows) in zip(axes.T, data.groupby("panel"), strict=True):
        for (channels, part), dashes in zip(rows.groupby("channels"), ("-", "--"), strict=False):
            suffix = f", M = {channels}" if rows["channels"].nunique() > 1 else ""
            for index, (policy, marker) in enumerate(POLICIES.items()):
                line = part[part["policy"] == policy]
                style = {"color": f"C{index}", "marker": marker, "ls": dashes, "mfc": "none"}
                for ax, y in ((capped, "cost"), (true, "mean_age")) if len(line) else ():
                    width = line[f"{y}_high"] - line[y]
                    ax.errorbar(line[x], line[y], width, label=policy + suffix, **style)
            bound = part.groupby(x)["lower_bound"].first()
            capped.plot(bound, color="black", lw=1, ls=dashes, label="lower bound" + suffix)
        capped.set(title=panel, ylabel="capped age, a device")
        true.set(xlabel=x, ylabel="true age, a device", yscale="log")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside right upper")
    save(figure, data, path)
    for panel, rows in data[data["channels"] == 1].groupby("panel"):
        costs = rows.pivot(index=x, columns="policy", values="cost")
        for other in costs.columns.drop("decomposed"):
            saving = 1 - costs["decomposed"] / costs[other]
            print(
                f"  {panel}: decomposed saves {saving.min():.1%} to {saving.max():.1%} on {other}"
            )


def fleet(count: int, reliability: float, uniform: bool) -> list[aoisim.Device]:
    sizes = (2, 2 if uniform else 3)
    return [aoisim.Device(count=count // 2, packets=n, reliability=reliability) for n in sizes]


if __name__ == "__main__":
    flags = start(__doc__)
    slots, stride = (500, 5) if flags.quick else (500_000, 1)
    reliabilities = [0.5, 0.6, 0.7, 0.8, 0.9, 1.0][::stride]
    cases = {"(a) uniform": True, "(b) non-uniform": False}
    pairs = [
        measure(
            [aoisim.Device(packets=3, reliability=each) for each in (p, other or p)], 1, 10, slots
        ).assign(panel=panel, reliability=p)
        for panel, other in {"(a) equal reliabilities": None, "(b) the second at 0.7": 0.7}.items()
        for p in reliabilities
    ]
    draw(pd.concat(pairs), "reliability", flags.out / "compare_two")
    by_count = [
        measure(fleet(count, 0.8, uniform), channels, 100, slots).assign(panel=panel, devices=count)
        for panel, uniform in cases.items()
        for channels in (1, 3)
        for count in [10, 20, 30, 40, 50, 60][::stride]
    ]
    draw(pd.concat(by_count), "devices", flags.out / "compare_vs_K")
    by_reliability = [
        measure(fleet(30, p, uniform), channels, 100, slots).assign(panel=panel, reliability=p)
        for panel, uniform in cases.items()
        for channels in (1, 3)
        for p in reliabilities
    ]
    draw(pd.concat(by_reliability), "reliability", flags.out / "compare_vs_lambda")
