"""Exact costs on small networks, where the lower bound is weakest."""

import pandas as pd

import aoisim

NETWORKS = {
    "3@0.7, 3@0.8": [(3, 0.7), (3, 0.8)],
    "1@0.9, 1@0.4": [(1, 0.9), (1, 0.4)],
    "1@0.9, 4@0.8": [(1, 0.9), (4, 0.8)],
    "1@0.9, 2@0.8, 2@0.6": [(1, 0.9), (2, 0.8), (2, 0.6)],
}

percents = {}
for name, devices in NETWORKS.items():
    scenario = aoisim.Scenario(
        devices=[aoisim.Device(packets=n, reliability=p) for n, p in devices], age_cap=20
    )
    best = aoisim.evaluate(scenario, "optimal").cost
    costs = {"bound": aoisim.lower_bound(scenario).value}
    for policy in ("lagrangian", "whittle", "decomposed", "greedy"):
        costs[policy] = aoisim.evaluate(scenario, policy).cost
    percents[name] = {key: 100 * (cost / best - 1) for key, cost in costs.items()}
    gaps = ", ".join(f"{key} {percent:+.2f}%" for key, percent in percents[name].items())
    print(f"{name}: optimal {best:.4f}; {gaps}")

labels = {"xlabel": "devices, as packets@reliability", "ylabel": "cost above the optimum (%)"}
bars = pd.DataFrame(percents).T.plot.bar(rot=0, figsize=(8, 3.5), **labels)
bars.axhline(0, color="black", linewidth=0.8)
bars.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
bars.figure.savefig("distance_to_optimal.png", bbox_inches="tight")
