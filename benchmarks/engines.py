"""Both engines beside a plain SimPy script; scaling, traces and start-up."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import isolated
from simpy_peer import slots_per_second

import aoisim


def network(devices: int, channels: int = 1) -> aoisim.Scenario:
    device = aoisim.Device(packets=2, reliability=0.8, count=devices)
    return aoisim.Scenario(devices=[device], channels=channels)


def speed(devices: int, channels: int, engine: str, slots: int, replications: int = 1) -> float:
    scenario = network(devices, channels)
    policy = aoisim.solve(scenario, "decomposed")
    aoisim.simulate(scenario, policy, slots=2, engine=engine)
    result = aoisim.simulate(
        scenario, policy, slots=slots, engine=engine, replications=replications
    )
    return slots * replications / result.simulate_seconds


def write_trace(path: Path) -> float:
    settings = {"slots": 1_000_000, "engine": "compiled", "trace": path}
    return aoisim.simulate(network(100, 4), "decomposed", **settings).simulate_seconds


def read_trace(path: Path, selection: dict) -> tuple[int, float]:
    start = time.perf_counter()
    return len(aoisim.load_trace(path, **selection).slots), time.perf_counter() - start


def start_up(*arguments: str) -> float:
    def once() -> float:
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return time.perf_counter() - start

    return sorted(once() for _ in range(5))[2]


if __name__ == "__main__":
    for devices in (30, 300):
        peer = slots_per_second(devices, 600_000 // devices)
        print(f"{devices} devices: baseline {peer:,.0f} slots/s")
        for engine, slots in ("simpy", 50_000), ("compiled", 150_000_000 // devices):
            own = speed(devices, 1, engine, slots)
            print(f"  {engine} {own:,.0f} slots/s, {own / peer:.1f} times the baseline")
    one = speed(30, 1, "compiled", 10_000_000)
    print(f"a tenth of the slots: {speed(30, 1, 'compiled', 1_000_000) / one:.2f} times the rate")
    print(f"4 replications: {speed(30, 1, 'compiled', 5_000_000, 4) / one:.2f} times the rate")
    for devices in (100, 1_000, 10_000, 100_000):
        rate, peak = isolated(speed, devices, devices // 20, "compiled", 200_000_000 // devices)
        print(
            f"{devices:,} devices: {1e9 / rate / devices:.1f} ns a device and slot, {peak:.2f} GB"
        )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace.parquet"
        seconds, peak = isolated(write_trace, path)
        print(
            f"100 million rows: {seconds:.0f} s, {peak:.2f} GB, {path.stat().st_size / 1e6:.0f} MB"
        )
        for selection in {"slots": (500_000, 501_000)}, {"devices": 7}:
            (rows, seconds), peak = isolated(read_trace, path, selection)
            print(f"  {selection}: {rows:,} rows in {seconds:.2f} s, {peak:.2f} GB")
    small = str(Path(__file__).parent.parent / "scenarios/paper-two-devices.toml")
    print(
        f"python alone: {start_up('-c', 'pass'):.2f} s; "
        f"numba: {start_up('-c', 'import numba'):.2f} s"
    )
    print(f"--help: {start_up('-m', 'aoisim', '--help'):.2f} s")
    print(f"a small run: {start_up('-m', 'aoisim', 'run', small, '--slots', '1000'):.2f} s")
