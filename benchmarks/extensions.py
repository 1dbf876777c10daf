"""The default policy on periodic samples, queues and feedback; and what parts and copies cost."""

import statistics
import time

import numpy as np
from measuring import classes

import aoisim

PEERS = ("max-weight", "round-robin")


def fifo(rate: float, size: int) -> dict:
    return {"arrival_rate": rate, "queue": {"size": size}}


def answers(reliability: float, delay: int) -> dict:
    return {"feedback": {"reliability": reliability, "delay": delay}}


NETWORKS = {
    "10 x 3@0.8 every 50": [(10, 3, 0.8, {"sample_every": 50})],
    "100 x 2@0.8 every 50": [(100, 2, 0.8, {"sample_every": 50})],
    "4 x 1@0.9 every 10, weight 5; 8 x 2@0.6 every 30": [
        (4, 1, 0.9, {"sample_every": 10, "weight": 5}),
        (8, 2, 0.6, {"sample_every": 30}),
    ],
    "5 x 1@0.8, rate 0.4, fifo of 5": [(5, 1, 0.8, fifo(0.4, 5))],
    "2 x 1@0.8, rate 0.15, fifo of 100; 4 x 2@0.8": [(2, 1, 0.8, fifo(0.15, 100)), (4, 2, 0.8)],
    "5 x 3@0.8, rate 0.1, fifo of 50": [(5, 3, 0.8, fifo(0.1, 50))],
    "2 x 3@0.8, rate 0.05, fifo of 20; 4 x 1@0.8": [(2, 3, 0.8, fifo(0.05, 20)), (4, 1, 0.8)],
    "2 x 10@0.8, rate 0.05, fifo of 100": [(2, 10, 0.8, fifo(0.05, 100))],
    "10 x 1@0.8, feedback 0.9 with delay 2": [(10, 1, 0.8, answers(0.9, 2))],
    "10 x 1@0.8, feedback 0.5": [(10, 1, 0.8, answers(0.5, 0))],
    "6 x 3@0.8, feedback 0.9 with delay 2": [(6, 3, 0.8, answers(0.9, 2))],
}


class Counting(aoisim.parts.Device):
    energy = 0

    def sent(self, packet: aoisim.parts.Packet) -> None:
        self.energy += 1


class Ticking(Counting):
    def tick(self) -> None:
        self.energy -= 1

    def values(self) -> dict:
        return {"energy": self.energy}


def against_peers(name: str) -> None:
    slots = 100_000 if "feedback" in name else 2_000_000
    scenario = classes(NETWORKS[name], 1)
    comparison = aoisim.compare(scenario, ["lagrangian", *PEERS], slots=slots, warmup=5000)
    best = min(PEERS, key=lambda peer: comparison.results[peer].cost)
    (more, (_, high)), cost = (
        comparison.difference("lagrangian", best),
        comparison.results[best].cost,
    )
    print(f"| {name} | {best} | {100 * more / cost:.1f} ± {100 * (high - more) / cost:.1f} |")


def drawn(rng: np.random.Generator) -> aoisim.Scenario:
    """One or two classes of FIFO queues, from lightly loaded to swamped, and maybe one at will."""
    channels, load = rng.choice([1, 1, 2]), rng.choice([0.3, 0.6, 0.9, 1.5, 3])
    entries, shares = [(rng.choice([2, 5]), rng.choice([1, 3]), 0.8)] * rng.integers(2), []
    for _ in range(kinds := rng.integers(1, 3)):
        count, packets = rng.choice([2, 4, 10]), rng.choice([1, 1, 2, 3, 6])
        reliability = rng.choice([0.5, 0.7, 0.9])
        rate = min(load * channels * reliability / (packets * count * kinds), 0.9)
        shares.append((count, packets, reliability, fifo(rate, rng.choice([1, 2, 5, 20, 100]))))
    return classes(entries + shares, channels)


def on_drawn_queues(networks: int = 100) -> None:
    rng, excess = np.random.default_rng(0), []
    for _ in range(networks):
        scenario = drawn(rng)
        ours, *peers = (
            aoisim.simulate(scenario, name, slots=200_000, warmup=20_000).cost
            for name in ("lagrangian", *PEERS)
        )
        excess.append(100 * (ours / min(peers) - 1))
    best, median, worst = np.percentile(excess, [0, 50, 100])
    behind = sum(each > 2 for each in excess)
    print(f"best {best:.0f}%, median {median:.1f}%, worst {worst:.0f}%; {behind} lose by over 2%")


def overheads(devices: int) -> None:
    scenario, slots = classes([(devices, 2, 0.8)], 1), 600_000 // (devices + 60)
    policy = aoisim.solve(scenario, "lagrangian")

    def seconds(parts: object) -> float:
        return aoisim.simulate(
            scenario, policy, engine="simpy", slots=slots, parts=parts
        ).simulate_seconds

    simulation = aoisim.Simulation(scenario, policy)
    simulation.run(10)

    def copying() -> float:
        start = time.perf_counter()
        simulation.copy().step()
        return time.perf_counter() - start

    rounds = [
        (seconds(None), seconds(Counting), seconds(Ticking), copying() * slots) for _ in range(7)
    ]
    ratios = [statistics.median(row[k] / row[0] for row in rounds) for k in (1, 2, 3)]
    standard = statistics.median(row[0] for row in rounds) / slots
    hook, tick, copy = ratios
    print(f"| {devices:,} | {1e6 * standard:.0f} | {hook:.1f} | {tick:.1f} | {copy:,.0f} |")


if __name__ == "__main__":
    for name in NETWORKS:
        against_peers(name)
    on_drawn_queues()
    for devices in (10, 100, 1000):
        overheads(devices)
