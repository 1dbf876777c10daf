"""The script that a researcher would write: a process a device, waking each slot."""

import random
import time
from collections.abc import Iterator

import simpy


def slots_per_second(devices: int, slots: int, packets: int = 2, reliability: float = 0.8) -> float:
    env, rng = simpy.Environment(), random.Random(0)
    ages, scheduled = [packets] * devices, [0]

    def scheduler() -> Iterator[simpy.Event]:
        while True:
            scheduled[0] = max(range(devices), key=ages.__getitem__)
            yield env.timeout(1)

    def device(index: int) -> Iterator[simpy.Event]:
        held, left = 0, packets
        while True:
            ages[index] += 1
            held = held + 1 if left < packets else 1
            if scheduled[0] == index and rng.random() < reliability:
                left -= 1
                if left == 0:
                    ages[index], left = held, packets
            yield env.timeout(1)

    env.process(scheduler())
    for index in range(devices):
        env.process(device(index))
    start = time.perf_counter()
    env.run(until=slots)
    return slots / (time.perf_counter() - start)
