"""Reading a million frames in each form, beside a peer that only parses the same file.

python benchmarks/logs.py [FRAMES [WORD]]    # WORD picks the forms whose names hold it
"""

import gzip
import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import measuring  # noqa: F401
import numpy as np
import pandas as pd

import aoisim

Frame = tuple[int, int, int]
"""A device, its counter, and the time in seconds."""


def frames(count: int, devices: int = 1) -> list[Frame]:
    """Frames in time order, from links with mostly short outages and a few long ones."""
    rng = np.random.default_rng(0)
    shape = (count // devices, devices)
    outages = np.minimum(rng.zipf(2.3, shape), 100) * (rng.random(shape) < 0.25)
    counters = np.cumsum(1 + outages, axis=0).ravel()
    order = np.argsort(counters, kind="stable")
    rows = order % devices, counters[order], 1_700_000_000 + 60 * counters[order]
    return list(zip(*(each.tolist() for each in rows), strict=True))


def stamp(seconds: int, form: str = "%Y-%m-%dT%H:%M:%SZ") -> str:
    return time.strftime(form, time.gmtime(seconds))


def plain(rows: list[Frame], size: int = 2**32) -> Iterator[str]:
    yield "time,device,seq,rssi"
    yield from (f"{stamp(t)},node-{d},{n % size},-{80 + n % 31}" for d, n, t in rows)


def quoted(rows: list[Frame]) -> Iterator[str]:
    return ('"' + line.replace(",", '","') + '"' for line in plain(rows))


def export(rows: Iterable[Frame]) -> Iterator[str]:
    yield "Date Time;Gateway;Direction;Type;DevAddr;DevEUI;Port;Sequence;SF;RSSI;SNR"
    for d, n, t in rows:
        when = stamp(t, "%d/%m/%Y %H:%M")
        yield f"{when};roof-{n % 3};up;UNCONF_DATA_UP;{d:08X};{d:016x};3;{n};7;-115;-8,5"


def jittered(rows: list[Frame]) -> list[Frame]:
    """Each frame twice, and up to a few lines from its place."""
    places = np.arange(len(rows)) + np.random.default_rng(1).uniform(0, 8, len(rows))
    return [rows[place // 2] for place in np.argsort(places).tolist()]


def chirpstack(rows: list[Frame], cut_every: int = 0) -> Iterator[str]:
    place = {"latitude": 45.195007324218, "longitude": 5.773315429687, "altitude": 220}
    heard = {"gatewayID": "10" * 16, "rssi": -120, "loRaSNR": -6.2, "location": place}
    rest = {"rxInfo": [heard] * 3, "txInfo": {"frequency": 868100000, "dr": 5}, "data": "5a" * 30}
    body = json.dumps(rest, separators=(",", ":"))[1:-1]
    for line, (d, n, t) in enumerate(rows):
        text = f'{{"devEUI":"{d:016x}",{body},"fCnt":{n},"publishedAt":"{stamp(t)}"}}'
        yield text[:400] if cut_every and line % cut_every == 7 else text


def ping(rows: list[Frame]) -> Iterator[str]:
    yield "PING 192.0.2.1 (192.0.2.1) 56(84) bytes of data."
    for _, n, t in rows:
        yield f"[{t}.1] 64 bytes from 192.0.2.1: icmp_seq={n % 2**16} ttl=57 time=11.2 ms"


def table(count: int) -> Iterator[str]:
    yield "slot,near,far"
    yield from (f"{n},{int(n % 7 > 0)},{int(n % 11 > 2)}" for n in range(count))


def csv_peer(separator: str) -> Callable[[Path], object]:
    return lambda path: pd.read_csv(path, sep=separator, header=None, skiprows=1)


def json_peer(path: Path) -> None:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as lines:
        for line in lines:
            try:
                json.loads(line)
            except ValueError:
                continue


def main(count: int, word: str = "") -> None:
    one, fleet = frames(count), frames(count, 100)
    comma, semicolon, space = csv_peer(","), csv_peer(";"), csv_peer(" ")
    by_gateway = one[: count // 2] * 2
    forms = {
        "CSV": (plain(one), comma),
        "CSV, gzip": (plain(fleet), comma),
        "CSV, all quoted": (quoted(fleet), comma),
        "CSV, 8-bit counter, late duplicates": (plain(jittered(one), 256), comma),
        "CSV, 1,000 devices": (plain(frames(count, 1000)), comma),
        "CSV, 10,000 devices": (plain(frames(count, 10_000)), comma),
        "export, newest first": (export(reversed(fleet)), semicolon),
        "export, one gateway after another": (export(by_gateway), semicolon),
        "columns, no header": ((f"{t} n{d} {n} -{80 + n % 31}" for d, n, t in fleet), space),
        "ping": (ping(one), space),
        "JSON, short": ((f'{{"node":"n{d}","seq":{n}}}' for d, n, _ in fleet), json_peer),
        "JSON, ChirpStack": (chirpstack(fleet), json_peer),
        "JSON, ChirpStack, gzip": (chirpstack(fleet), json_peer),
        "JSON, ChirpStack, 1 line in 1,000 cut": (chirpstack(fleet, 1000), json_peer),
        "table of receptions": (table(count), comma),
    }
    print("The peer is pandas.read_csv, or json.loads on each line.\n")
    print("| form | MB | seconds | peer | ratio |\n|---|---|---|---|---|")
    found = []
    with tempfile.TemporaryDirectory() as folder:
        for name, (lines, peer) in forms.items():
            if word not in name:
                continue
            path = Path(folder, "log.gz" if "gzip" in name else "log.txt")
            with gzip.open(path, "wt", 1) if "gzip" in name else path.open("w") as handle:
                size = sum(handle.write(line + "\n") for line in lines)
            seconds = []
            for reader in (aoisim.read_links, peer):
                start = time.perf_counter()
                reader(path)
                seconds.append(time.perf_counter() - start)
            ours, theirs = seconds
            found.append((ours, ours / theirs, name))
            figures = f"{size / 1e6:.0f} | {ours:.1f} | {theirs:.1f} | {ours / theirs:.1f}"
            print(f"| {name} | {figures} |", flush=True)
    slowest, worst = max(found), max(found, key=lambda row: row[1])
    print(f"\nSlowest: {slowest[2]}, {slowest[0]:.1f} s. Worst ratio: {worst[2]}, {worst[1]:.1f}.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 10**6, *sys.argv[2:])
