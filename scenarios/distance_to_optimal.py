"""Exact costs on small networks, where the lower bound is weakest."""

import aoisim

NETWORKS = {
    "3@0.7, 3@0.8": [(3, 0.7), (3, 0.8)],
    "1@0.9, 1@0.4": [(1, 0.9), (1, 0.4)],
    "1@0.9, 4@0.8": [(1, 0.9), (4, 0.8)],
    "1@0.9, 2@0.8, 2@0.6": [(1, 0.9), (2, 0.8), (2, 0.6)],
}

for name, devices in NETWORKS.items():
    scenario = aoisim.Scenario(
        devices=[aoisim.Device(packets=n, reliability=p) for n, p in devices], age_cap=20
    )
    best = aoisim.evaluate(scenario, "optimal").cost
    costs = {"bound": aoisim.lower_bound(scenario).value}
    for policy in ("lagrangian", "whittle", "decomposed", "greedy"):
        costs[policy] = aoisim.evaluate(scenario, policy).cost
    gaps = ", ".join(f"{key} {cost / best - 1:+.2%}" for key, cost in costs.items())
    print(f"{name}: optimal {best:.4f}; {gaps}")
