"""Making the viewer's page for a fleet, and opening it in Chromium.

python benchmarks/pages.py
"""

import shutil
import statistics
import tempfile
import time
from pathlib import Path

from measuring import classes, described, surveyed
from playwright.sync_api import Browser, sync_playwright

import aoisim

FLEETS = [
    ([(270, 1, 0.9), (30, 10, 0.6)], 6),
    ([(8000, 2, 0.8), (2000, 10, 0.6)], 8),
    ([(10_000, 2, 0.9)], 1000),
    ([(10_000, 2, 0.9, {"arrival_rate": 0.001})], 8),
    (10_000, 20),
    ([(900_000, 1, 0.9), (100_000, 4, 0.7)], 100),
]


def opening_seconds(browser: Browser, path: Path) -> float:
    """The median of three, from asking for the file until the first slot is painted."""
    times = []
    for _ in range(3):
        tab = browser.new_page(viewport={"width": 1280, "height": 720})
        start = time.perf_counter()
        tab.goto(path.as_uri())
        tab.wait_for_selector("body[data-slot]")
        tab.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
        times.append(time.perf_counter() - start)
        tab.close()
    return statistics.median(times)


def main() -> None:
    print("The peer is the page of two devices in ten slots, opened just before.\n")
    print("| devices | channels | making | MB | opening | peer | ratio |\n" + "|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        small, path = Path(folder, "small.html"), Path(folder, "fleet.html")
        aoisim.view(classes([(2, 2, 0.8)], 1), "max-weight", slots=10, out=small)
        for devices, channels in FLEETS:
            scenario = (surveyed if isinstance(devices, int) else classes)(devices, channels)
            policy = aoisim.solve(scenario, "lagrangian")
            aoisim.simulate(scenario, policy, slots=1)
            start = time.perf_counter()
            aoisim.view(scenario, policy, out=path)
            made = f"{time.perf_counter() - start:.1f} s | {path.stat().st_size / 1e6:.1f}"
            peer, own = opening_seconds(browser, small), opening_seconds(browser, path)
            opened = f"{own:.2f} s | {peer:.2f} s | {own / peer:.1f}"
            print(f"| {described(devices)} | {channels:,} | {made} | {opened} |", flush=True)


if __name__ == "__main__":
    main()
