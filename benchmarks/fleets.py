"""Networks with no age cap: time to solve, and `lagrangian`'s distance from the bound.

The peer is max-weight, the best policy that needs no solver, on the same losses.
"""

from measuring import classes, described, isolated, surveyed

import aoisim

EVENTS = {"arrival_rate": 0.005}
SQUARE = {"age_cost": {"power": 2}}
NETWORKS = [
    ([(8000, 2, 0.8), (2000, 10, 0.6)], 8),
    ([(150, 2, 0.8), (150, 6, 0.6)], 1),
    ([(4, 1000, 0.9)], 2),
    (200, 2),
    (2000, 16),
    ([(100, 2, 0.8)], 20),
    ([(90, 2, 0.8), (10, 2, 0.8, {"weight": 100})], 1),
    ([(100, 2, 0.8, SQUARE), (50, 5, 0.6, SQUARE)], 2),
    ([(100, 2, 0.8, {"age_cost": {"deadline": 100}})], 1),
    ([(200, 2, 0.8, {"duty_cycle": 0.001}), (30, 3, 0.7)], 1),
    ([(90, 2, 0.9), (10, 50, 0.6)], 4),
    ([(100, 1, 0.1)], 1),
    ([(100, 2, 0.8, {"age_cost": {"exponential": 0.1}})], 5),
    ([(95, 1, 0.9), (5, 200, 0.9)], 1),
    ([(100, 2, 0.8, {"generation_slots": 200})], 1),
    ([(30, 3, 0.8, {"arrival_rate": 0.02})], 1),
    ([(300, 3, 0.8, {"arrival_rate": 0.01})], 1),
    ([(100, 2, 0.9, EVENTS), (100, 5, 0.7, EVENTS)], 2),
]
SOLVES = [
    ([(15, 2, 0.8), (15, 3, 0.8)], 1, {}),
    ([(2, 3, 0.7)], 1, {}),
    ([(4, 1000, 0.9)], 2, {}),
    ([(800_000, 2, 0.8), (200_000, 10, 0.6)], 8, {}),
    (10_000, 16, {}),
    (10_000, 4000, {}),
    (10_000, 16, {"most_packets": 1000}),
    (10_000, 16, {"powers": True}),
]


def scenario_of(devices: list | int, channels: int, **options: object) -> aoisim.Scenario:
    if isinstance(devices, int):
        return surveyed(devices, channels, **options)
    return classes(devices, channels)


def solve_seconds(devices: list | int, channels: int, options: dict) -> tuple[float, float]:
    """The time for the bound and the policy, and for 10,000 slots of round-robin as a peer."""
    scenario = scenario_of(devices, channels, **options)
    seconds = aoisim.solve(scenario, "lagrangian").solve_seconds
    return seconds, aoisim.simulate(scenario, "round-robin", slots=10_000).simulate_seconds


if __name__ == "__main__":
    for devices, channels in NETWORKS:
        slots = 12_000_000 // channels
        comparison = aoisim.compare(
            scenario_of(devices, channels),
            ["lagrangian", "max-weight"],
            slots=slots,
            warmup=slots // 10,
        )
        rows = comparison.summary().set_index("policy")
        own, peer = rows.loc["lagrangian"], rows.loc["max-weight"]
        priced = aoisim.lower_bound(comparison.scenario, tighten=False).value
        cells = [
            described(devices),
            str(channels),
            f"{own.mean_age:.2f} ± {own.mean_age_high - own.mean_age:.2f}",
            *(
                f"{100 * (row.cost / priced - 1):z.2f} ± "
                f"{100 * (row.cost_high - row.cost) / priced:.2f}"
                if row.feasible
                else "infeasible"
                for row in (own, peer)
            ),
        ]
        print("|", " | ".join(cells), "|", flush=True)
    for devices, channels, options in SOLVES:
        (seconds, peer), peak = isolated(solve_seconds, devices, channels, options)
        print(
            f"{described(devices)} {options or ''} on {channels}: {seconds:.2f} s, {peak:.2f} GB, "
            f"{seconds / peer:.2g} times 10,000 slots of round-robin"
        )
