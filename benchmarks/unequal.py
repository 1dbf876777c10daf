"""Policies and bounds where updates are of very unequal sizes.

`python benchmarks/unequal.py drawn` runs only the small networks, and `named` only the others.
"""

import sys
from collections.abc import Iterator

import numpy as np
from measuring import classes, described

import aoisim
from aoisim.policies.builtin.cut_in import parameters
from aoisim.policies.builtin.cut_in.policy import planned_form, with_parameters
from aoisim.solvers.joint.growing import Aim, solve_growing

DRAWN, SLOTS = 32, 3_000_000
NAMED = [
    ([(1, 20, 0.9), (1, 1, 0.7)], 1),
    ([(1, 8, 0.9), (2, 1, 0.8)], 1),
    ([(1, 12, 0.8), (1, 2, 0.6)], 1),
    ([(2, 30, 0.9), (8, 1, 0.7)], 1),
    ([(3, 12, 0.8), (3, 4, 0.8), (10, 1, 0.6)], 1),
    ([(6, 200, 0.9), (20, 1, 0.7)], 1),
    ([(5, 200, 0.9), (95, 1, 0.9)], 1),
    ([(1, 1000, 0.9), (10, 1, 0.7)], 1),
    ([(3, 40, 0.9), (8, 1, 0.7)], 2),
    ([(4, 60, 0.8), (20, 1, 0.8)], 3),
    ([(2, 30, 0.9), (8, 1, 0.7, {"duty_cycle": 0.03})], 1),
    ([(2, 30, 0.9), (8, 1, 0.7, {"arrival_rate": 0.2})], 1),
    ([(2, 30, 0.9, {"link": {"burst_slots": 5}}), (8, 1, 0.7, {"link": {"burst_slots": 5}})], 1),
]


def solvable_networks() -> Iterator[tuple[aoisim.Scenario, float]]:
    """Drawn networks whose optimum is within reach, each with a cost that no policy can beat.

    Two devices are within reach far more often, so the count of devices is drawn first and kept.
    """
    rng = np.random.default_rng(13)
    for place in range(DRAWN):
        size = (2, 3, 2, 3, 4)[place % 5]
        channels = 2 if size > 2 and rng.random() < 0.3 else 1
        while True:
            packets = np.exp(rng.uniform(0, np.log(41), size)).astype(int).tolist()
            links = rng.uniform(0.5, 1, size).round(2).tolist()
            weights = np.exp(rng.uniform(-1.2, 1.2, size)).round(2).tolist()
            rows = zip(packets, links, weights, strict=True)
            scenario = classes([(1, n, p, {"weight": w}) for n, p, w in rows], channels)
            try:
                solved = solve_growing(scenario.fleet, Aim(1e-3, 2e-3, most_work=4e8))
            except aoisim.TooLargeError:
                continue
            if solved.converged:
                yield scenario, solved.bounds[0]
                break


def untuned(lagrangian: aoisim.SolvedPolicy) -> aoisim.SolvedPolicy:
    """cut-in with the parameters that its tuning starts from."""
    planned = planned_form(lagrangian.compiled)
    each = parameters.classes_of(planned.fleet)
    first = parameters.first_guess(planned.fleet, planned.solution.arrays, each)[each]
    return aoisim.SolvedPolicy(with_parameters(planned, first))


def drawn() -> None:
    """Percent above the optimum's certified lower end."""
    gaps: dict[str, list[tuple[float, float]]] = {}
    seconds: dict[str, list[float]] = {"auto": [], "cut-in": []}
    for scenario, optimum in solvable_networks():
        policies = {name: aoisim.solve(scenario, name) for name in (*seconds, "lagrangian")}
        policies |= {"untuned": untuned(policies["lagrangian"]), "max-weight": "max-weight"}
        for name, policy in policies.items():
            run = aoisim.simulate(scenario, policy, slots=SLOTS // 2, warmup=2_000, replications=2)
            shares = run.cost / optimum - 1, (run.cost_ci[1] - run.cost) / optimum
            gaps.setdefault(name, []).append((100 * shares[0], 100 * shares[1]))
        for name, times in seconds.items():
            times.append(policies[name].solve_seconds)
        bound = aoisim.lower_bound(scenario)
        priced = aoisim.lower_bound(scenario, tighten=False)
        for name, value in ("priced bound", priced.value), ("bound", bound.value):
            gaps.setdefault(name, []).append((100 * (1 - value / optimum), 0))
        sizes = [(d.packets, d.reliability, d.weight) for d in scenario.devices]
        row = ", ".join(f"{name} {each[-1][0]:.2f}" for name, each in gaps.items())
        print(sizes, scenario.channels, policies["auto"].details["chosen"], row, flush=True)
    for name, each in gaps.items():
        worst, width = max(each)
        print(f"| {name} | {np.median(each, axis=0)[0]:.2f} | {worst:.2f} ± {width:.2f} |")
    for name, times in seconds.items():
        print(f"{name}: median {np.median(times):.1f} s, worst {max(times):.1f} s")


def named() -> None:
    """Total costs, with the time to solve cut-in and its ratio to that of lagrangian."""
    for devices, channels in NAMED:
        scenario = classes(devices, channels)
        own, plain = (aoisim.solve(scenario, name) for name in ("cut-in", "lagrangian"))
        cells = [f"{aoisim.lower_bound(scenario, tighten=t).value:.5g}" for t in (False, None)]
        for policy in own, plain:
            run = aoisim.simulate(scenario, policy, slots=SLOTS, warmup=30_000, replications=2)
            cells.append(f"{run.cost:.5g} ± {run.cost_ci[1] - run.cost:.2g}")
        cells += [f"{own.solve_seconds:.1f} s", f"{own.solve_seconds / plain.solve_seconds:.0f}"]
        print("|", " | ".join([described(devices), str(channels), *cells]), "|", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["drawn", "named"]:
        {"drawn": drawn, "named": named}[part]()
