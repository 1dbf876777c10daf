"""The default policy beside every other built-in one, on random mixes and on known hard cases.

`python benchmarks/rivals.py 200` draws 200 mixes, and `python benchmarks/rivals.py 50 60` only the
fiftieth to the sixtieth. A rival that breaks a duty cycle, or drops updates from a FIFO queue that
the channels could carry, does not count.
"""

import sys
import time
from collections import Counter

import numpy as np
from measuring import classes, described
from mixes import drawn_mix

import aoisim
from aoisim.scenario.timescales import carried_queues

CHANNEL_SLOTS = 1_000_000
RIVALS = ["lagrangian", "cut-in", "learning", "max-weight", "round-robin"]
TABLE_STATES = {"decomposed": 3_000_000, "greedy": 3_000_000, "whittle": 40_000}
DEADLINE, FIFO = {"age_cost": {"deadline": 50}}, {"queue": {"size": 100}}
HARD = [
    ([(10, 2, 0.7, DEADLINE | {"arrival_rate": 0.3})], 1),
    ([(10, 2, 0.7, DEADLINE | {"link": {"burst_slots": 2}})], 1),
    ([(100, 1, 0.7, {"age_cost": {"deadline": 300}, "arrival_rate": 0.02})], 1),
    ([(20, 3, 0.8, FIFO | {"arrival_rate": 0.25}), (40, 1, 0.8)], 10),
    ([(10, 2, 0.8, {"age_cap": 20})], 1),
    ([(100, 2, 0.8, {"age_cap": 100})], 1),
]


def rivals_on(scenario: aoisim.Scenario) -> list[str]:
    fleet = scenario.fleet
    states = sum(kind.grid.size for kind in fleet.capped.kinds)
    names = RIVALS + [name for name, most in TABLE_STATES.items() if states <= most]
    if (carried_queues(fleet) & (fleet.by_kind("packets") > 1)).any():
        return [name for name in names if name not in ("max-weight", *TABLE_STATES)]
    return names


def lag(devices: list, channels: int) -> tuple[float, float, str, float]:
    """The percent by which auto is behind its best rival, and that less the noise.

    Then what auto chose, and the processor seconds that it took.
    """
    scenario, policies, seconds = classes(devices, channels), {}, {}
    for name in "auto", *rivals_on(scenario):
        start = time.process_time()
        policies[name] = aoisim.solve(scenario, name)
        seconds[name] = time.process_time() - start
    slots = CHANNEL_SLOTS // channels
    both = aoisim.compare(scenario, policies, slots=slots, warmup=slots // 10, seed=22)
    own, chosen = both.results["auto"], policies["auto"].details["chosen"]
    name, best = next((n, r) for n, r in both.results.items() if n != "auto")
    behind, (least, _) = both.difference("auto", name)
    behind, least = (100 * each / max(best.cost, 1e-9) for each in (behind, least))
    cells = [described(devices), channels, chosen, f"{own.cost:.4g}", f"{own.mean_age:.4g}"]
    cells += [name, f"{best.cost:.4g}", f"{behind:.2f} ± {behind - least:.2f}"]
    print("|", " | ".join(map(str, cells)), f"| {seconds['auto']:.1f} s |", flush=True)
    return behind, least, chosen, seconds["auto"]


if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:] or ["60"]))
    if seeds.start == 0:
        for network in HARD:
            lag(*network)
    behind, least, chosen, seconds = zip(*(lag(*drawn_mix(seed)) for seed in seeds), strict=True)
    worst = int(np.argmax(least))
    print(f"Median {np.median(behind):.2f}%. Beyond noise and 0.5%: {sum(x > 0.5 for x in least)}.")
    print(f"Worst: mix {seeds[worst]}, {behind[worst]:.2f} ± {behind[worst] - least[worst]:.2f}%.")
    print(f"Processor seconds: median {np.median(seconds):.1f}, worst {max(seconds):.1f}.")
    print(Counter(chosen).most_common())
