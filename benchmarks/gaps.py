"""How far policies are above the lower bound. "15 x 2@0.8" is count, packets and reliability."""

import measuring  # noqa: F401  (silences the warnings about caps)

import aoisim

NETWORKS = [
    ([(10, 2, 0.8)], 1, 100),
    ([(30, 2, 0.8)], 1, 100),
    ([(15, 2, 0.8), (15, 3, 0.8)], 1, 100),
    ([(15, 2, 0.8), (15, 3, 0.8)], 3, 100),
    ([(10, 2, 0.9), (10, 8, 0.5)], 4, 120),
    ([(5, 2, 0.9), (5, 10, 0.9)], 1, 150),
]
POLICIES = ["lagrangian", "whittle", "decomposed", "greedy"]

for classes, channels, cap in NETWORKS:
    devices = [aoisim.Device(count=k, packets=n, reliability=p) for k, n, p in classes]
    scenario = aoisim.Scenario(devices=devices, channels=channels, age_cap=cap)
    comparison = aoisim.compare(scenario, POLICIES, slots=2_000_000, warmup=2_000)
    rows = comparison.summary().set_index("policy").loc[POLICIES]
    gaps = [
        f"{100 * row.gap:.2f} ± {100 * (row.gap_high - row.gap):.2f}" for row in rows.itertuples()
    ]
    name = ", ".join(f"{k} x {n}@{p}" for k, n, p in classes)
    print("|", " | ".join([name, str(channels), str(cap), *gaps]), "|")
