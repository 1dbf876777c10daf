"""What the benchmarks share."""

import multiprocessing
import re
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import aoisim

warnings.simplefilter("ignore", aoisim.AoisimWarning)


def classes(entries: list, channels: int) -> aoisim.Scenario:
    """A network from (count, packets, reliability), each with more fields or not."""
    devices = [
        aoisim.Device(count=count, packets=packets, reliability=reliability, **dict(*more))
        for count, packets, reliability, *more in entries
    ]
    return aoisim.Scenario(devices=devices, channels=channels)


def surveyed(
    count: int, channels: int, most_packets: int = 10, powers: bool = False
) -> aoisim.Scenario:
    """Devices that all differ, from a fixed seed. With `powers` their age costs differ too."""
    rng = np.random.default_rng(0)
    devices = [
        aoisim.Device(
            packets=rng.integers(1, most_packets + 1),
            reliability=rng.uniform(0.5, 0.99),
            age_cost={"power": rng.uniform(0.5, 3)} if powers else None,
        )
        for _ in range(count)
    ]
    return aoisim.Scenario(devices=devices, channels=channels)


def described(devices: list | int) -> str:
    """A network as the manual's tables name it."""
    if isinstance(devices, int):
        return f"{devices:,} different"
    names = []
    for count, packets, reliability, *more in devices:
        words = re.sub(r"[{}':]|age_cost|link", "", str(dict(*more))).replace("_", " ").strip()
        names.append(f"{count:,} x {packets}@{reliability}" + f" ({words})" * bool(words))
    return ", ".join(names)


def _with_peak(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    result = function(*arguments)
    # getrusage would report the parent's peak if that is higher.
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return result, int(peak) * 1024 / 1e9


def isolated(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """A function's result in a fresh process, and that process's peak memory in GB (Linux)."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()
