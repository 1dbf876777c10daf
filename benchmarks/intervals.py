"""How many of 100 default runs give an interval that holds the true mean age."""

import numpy as np
from measuring import classes, described

import aoisim


def in_turn(count: int, packets: int, reliability: float) -> tuple:
    cycle, losses = count * packets / reliability, (1 - reliability) / reliability
    age = 1 + (packets - 1) / reliability + (cycle + losses - 1) / 2
    return [(count, packets, reliability)], "round-robin", age


def bursty(reliability: float, slots: int) -> tuple:
    link = {"link": {"burst_slots": slots}}
    return [(1, 1, reliability, link)], "round-robin", 1 + (1 - reliability) * slots


CASES = [
    in_turn(1, 1, 0.9),
    in_turn(2, 3, 0.7),
    in_turn(30, 2, 0.8),
    in_turn(300, 2, 0.8),
    in_turn(3000, 2, 0.8),
    in_turn(2, 1000, 0.9),
    ([(8, 1, 0.8)], "randomized", 8 / 0.8),
    ([(1, 1, 0.6, {"arrival_rate": 0.01})], "lagrangian", 1 / 0.01 + 1 / 0.6 - 1),
    ([(1, 2, 0.9, {"duty_cycle": 0.01})], "lagrangian", 112.72),
    bursty(0.7, 20),
    bursty(0.8, 200),
]

for devices, name, age in CASES:
    scenario = classes(devices, 1)
    policy = aoisim.solve(scenario, name)
    results = [aoisim.simulate(scenario, policy, seed=seed) for seed in range(100)]
    held = sum(result.mean_age_ci[0] <= age <= result.mean_age_ci[1] for result in results)
    slots = np.median([result.slots for result in results])
    width = np.median([np.ptp(result.mean_age_ci) / 2 / age for result in results])
    print(f"| {described(devices)} | {name} | {slots:,.0f} | {width:.2%} | {held} |", flush=True)
