"""Writing a trace of 100 million rows, loading one device and finding its worst episodes.

python benchmarks/traces.py [--quick] [DEVICES ...]    # --quick has 5 million rows
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pyarrow.parquet as pq
from measuring import classes, isolated

import aoisim

DEVICES = (20, 100, 1000, 10_000, 100_000)


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def write(path: Path, devices: int, slots: int) -> float:
    half = devices // 2
    scenario = classes([(half, 2, 0.8), (devices - half, 5, 0.6)], max(devices // 20, 1))
    policy = aoisim.solve(scenario, "lagrangian")
    run = {"engine": "compiled", "warmup": 0}
    aoisim.simulate(scenario, policy, slots=2, trace=path.with_name("small.parquet"), **run)
    return timed(lambda: aoisim.simulate(scenario, policy, slots=slots, trace=path, **run))


def load(path: Path, name: str) -> float:
    # Importing is not counted, on either side.
    len(aoisim.load_trace(Path(__file__).parent.parent / "tests/stored/trace-3.parquet").slots)
    return timed(lambda: aoisim.load_trace(path, devices=[name]).slots)


def explain(path: Path) -> float:
    aoisim.load_trace(path.with_name("small.parquet")).worst_episodes()
    return timed(lambda: aoisim.load_trace(path).worst_episodes(10))


def load_by_peer(path: Path, name: str) -> float:
    pq.read_table(path.with_name("small.parquet")).to_pandas()
    return timed(lambda: pq.read_table(path, filters=[("device", "==", name)]).to_pandas())


def main(rows: int, counts: list[int]) -> None:
    print("The peer is pyarrow's read_table with a filter on the device, on the same file.\n")
    print("| devices x slots | MB | writing | loading one device | peer | ratio | worst 10 |")
    print("|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trace.parquet")
        for devices in counts:
            slots, name = rows // devices, f"device-{devices // 2}"
            written = isolated(write, path, devices, slots)
            ours, theirs = isolated(load, path, name), isolated(load_by_peer, path, name)
            figures = " | ".join("{:.2f} s, {:.1f} GB".format(*e) for e in (written, ours, theirs))
            shape = f"{devices:,} x {slots:,} | {path.stat().st_size / 1e6:,.0f}"
            worst = "{:.2f} s, {:.1f} GB".format(*isolated(explain, path))
            print(f"| {shape} | {figures} | {ours[0] / theirs[0]:.2f} | {worst} |", flush=True)


if __name__ == "__main__":
    asked = [int(word) for word in sys.argv[1:] if word != "--quick"]
    main(5 * 10**6 if "--quick" in sys.argv else 10**8, asked or list(DEVICES))
