"""The default policy and the bound on bursty links, and the policy that learns its links."""

import numpy as np
from measuring import classes, described, surveyed

import aoisim

NOISY = {"good_to_bad": 0.01, "bad_to_good": 0.04, "good_reliability": 0.9, "bad_reliability": 0.2}


def bursts(slots: float | list, **more: object) -> dict:
    shares = {"burst_shares": [0.9, 0.09, 0.01]} if isinstance(slots, list) else {}
    return {"link": {"burst_slots": slots, **shares}, **more}


def differing(count: int, channels: int, most_packets: int) -> aoisim.Scenario:
    """Devices that all differ, with bursts of 2 to 50 slots."""
    plain = surveyed(count, channels, most_packets)
    lengths = np.random.default_rng(1).uniform(2, 50, count)
    devices = [d.replace(**bursts(b)) for d, b in zip(plain.devices, lengths, strict=True)]
    return plain.replace(devices=devices)


CLASSES = [
    ([(10, 1, 0.7, bursts(20))], 1),
    ([(20, 1, 0.8, bursts(50))], 2),
    ([(10, 3, 0.7, bursts(10))], 1),
    ([(1000, 3, 0.7, bursts(20))], 4),
    ([(10, 2, 0.7, bursts(20, duty_cycle=0.02))], 1),
    ([(10, 2, 0.7, bursts(10, age_cost={"power": 2}))], 1),
    ([(10, 2, 0.5, bursts([2, 20, 200]))], 1),
    ([(10, 2, 0.76, {"link": NOISY})], 1),
    ([(10, 2, 0.7, bursts(10, arrival_rate=0.3))], 1),
    ([(10, 2, 0.7, bursts(10, generation_slots=3))], 1),
    ([(10, 2, 0.7, bursts(10, age_cost={"deadline": 40}))], 1),
    ([(6, 20, 0.7, bursts(10))], 1),
    ([(4, 100, 0.7, bursts(3))], 1),
]
DIFFERING = [(1000, 10, 1), (1000, 10, 3), (1000, 4, 10), (1000, 100, 10)]


def above_the_bound(name: str, scenario: aoisim.Scenario) -> None:
    policy = aoisim.solve(scenario, "lagrangian")
    plain = scenario.replace(devices=[each.replace(link=None) for each in scenario.devices])
    unaware = aoisim.solve(plain, "lagrangian")
    policies = {"aware": policy, "unaware": unaware}
    comparison = aoisim.compare(scenario, policies, slots=8_000_000 // scenario.channels)
    rows = comparison.summary().set_index("policy")
    gaps = [
        f"{100 * row.gap:.1f} ± {100 * (row.gap_high - row.gap):.1f}"
        for row in rows.loc[list(policies)].itertuples()
        if row.feasible
    ]
    bound = comparison.lower_bound / scenario.fleet.size
    error = policy.details["lower_bound_error"] / comparison.lower_bound
    print(
        f"| {name} | {scenario.channels} | {bound:.4g} | {error:.1%} | {' | '.join(gaps)} | "
        f"{policy.solve_seconds:.1f} s | {policy.solve_seconds / unaware.solve_seconds:.0f} |",
        flush=True,
    )


def above_knowing(scenario: aoisim.Scenario) -> tuple[float, float]:
    """The percent that learning costs more after 20,000 slots, and the interval's half-width."""
    comparison = aoisim.compare(scenario, ["lagrangian", "learning"], slots=400_000, warmup=20_000)
    more, (_, high) = comparison.difference("learning", "lagrangian")
    cost = comparison.results["lagrangian"].cost
    return round(100 * more / cost, 1), round(100 * (high - more) / cost, 1)


def learning(networks: int = 30) -> None:
    rng, found = np.random.default_rng(0), []
    for _ in range(networks):
        packets = rng.integers(1, rng.choice([2, 4, 11]), 10)
        entries = zip([1] * 10, packets, rng.uniform(0.1, 1, 10), strict=True)
        found.append(above_knowing(classes(list(entries), rng.choice([1, 1, 2, 3]))))
    print("learning: median", sorted(found)[networks // 2], "worst", max(found))
    for entries, channels in CLASSES[:3]:
        print(described(entries), above_knowing(classes(entries, channels)))


if __name__ == "__main__":
    aoisim.solve(classes(*CLASSES[0]), "lagrangian")
    for entries, channels in CLASSES:
        above_the_bound(described(entries), classes(entries, channels))
    for count, channels, packets in DIFFERING:
        name = f"{count:,} different, up to {packets} packets"
        above_the_bound(name, differing(count, channels, packets))
    learning()
