"""The exact solver beside Storm (the storm extra), and the per-device solver at scale."""

import numpy as np
from measuring import isolated
from storm_peer import solve_with_storm

import aoisim


def exact(reliabilities: tuple[float, ...], cap: int, tolerance: float, tries: int = 1) -> tuple:
    devices = [aoisim.Device(packets=3, reliability=p) for p in reliabilities]
    policies = [
        aoisim.solve(aoisim.Scenario(devices=devices, age_cap=cap), "optimal", tolerance=tolerance)
        for _ in range(tries)
    ]
    last = policies[-1]
    return float(np.median([p.solve_seconds for p in policies])), last.cost_bounds, last.iterations


def priced(case: str) -> float:
    rng, channels, cap = np.random.default_rng(0), 1, 100
    if case == "30 devices, two classes":
        devices = [aoisim.Device(packets=n, reliability=0.8, count=15) for n in (2, 3)]
    elif case == "10 devices with arrivals":
        devices = [aoisim.Device(packets=3, reliability=0.8, arrival_rate=0.5, count=10)]
    else:
        channels, cap = 50, 200
        draws = zip(rng.integers(1, 4, 1000), rng.uniform(0.6, 1, 1000), strict=True)
        devices = [aoisim.Device(packets=n, reliability=p) for n, p in draws]
    scenario = aoisim.Scenario(devices=devices, channels=channels, age_cap=cap)
    return aoisim.solve(scenario, "lagrangian").solve_seconds


if __name__ == "__main__":
    for links, cap in ((0.7, 0.8), 30), ((0.7, 0.8, 0.9), 10):
        (seconds, bounds, _), _ = isolated(exact, links, cap, 1e-6, 5)
        (cost, peer), _ = isolated(solve_with_storm, links, 3, cap)
        print(f"{links} cap {cap}: {seconds:.3f} s {bounds}; Storm {peer:.1f} s {cost}")
        print(f"  {peer / seconds:.0f} times faster")
    for case in (
        ((0.7, 0.8, 0.9), 20, 1e-4),
        ((0.7, 0.8, 0.9), 20, 1e-6),
        ((0.6, 0.7, 0.8, 0.9), 10, 1e-4),
        ((0.8,) * 5, 10, 1e-4),
    ):
        (seconds, bounds, sweeps), peak = isolated(exact, *case)
        print(f"{case}: {seconds:.1f} s, {peak:.2f} GB, {sweeps} sweeps, {bounds}")
    for name in ("30 devices, two classes", "10 devices with arrivals", "1,000 different devices"):
        seconds, peak = isolated(priced, name)
        print(f"bound and lagrangian, {name}: {seconds:.2f} s, {peak:.2f} GB")
