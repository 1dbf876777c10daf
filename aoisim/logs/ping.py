"""The output of ping on Linux, macOS, the BSDs, BusyBox and Windows."""

import array
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from aoisim.errors import AoisimError
from aoisim.logs.frames import NO_FRAME
from aoisim.logs.gaps import Tally
from aoisim.logs.order import runs_backwards
from aoisim.logs.record import Reading, Record, counted
from aoisim.logs.sequence import LATE

_SEQUENCE = re.compile(r"(?:icmp_[sr]eq[= ]|: seq=)(\d{1,10})( (?:ttl|hlim|time)[=<])?", re.ASCII)
_SOURCE = re.compile(r"bytes from (\S+?)(?: \((\S+)\))?[:,]? ")
_START = re.compile(
    r"PING6\(\S+ bytes\) \S+ --> (\S+)|\bPING ([^\s(]+) ?\((?:[^\s()]+ \()?([^\s()]+)\)"
    r"|\bPinging (\S+) (?:\[(\S+)\] )?(?:from \S+ )?with \d+ bytes"
)
# The BSDs and BusyBox open so, and count from 0. Linux and Windows count from 1.
_FROM_ZERO = re.compile(r": \d+ data bytes")
_CLOSING = re.compile(r"--- (\S+) ping6? statistics ---")
_TOTALS = re.compile(
    r"(\d{1,18}) packets transmitted, (\d{1,18}) (?:packets )?received"
    r"|Packets: Sent = (\d{1,18}), Received = (\d{1,18})"
)
_WINDOWS_REPLY = re.compile(r"Reply from (\S+): (?:bytes=\d+ (?:\(sent \d+\) )?)?time[=<]")
_WINDOWS_LOSS = re.compile(
    r"Request timed out|Reply from \S+: |General failure|transmit failed|Hardware error"
    r"|No resources|^Destination \w+ unreachable"
)
_SUMMARY = re.compile(r"min/avg/max|Ping statistics for|Approximate round trip|Minimum = |^\^C$")
_SIZE, _LATEST = 2**16, 1000


@dataclass
class _Run:
    """One call of ping. `first` is its first sequence number, if the log shows its start."""

    name: str
    first: int | None = None
    sent: int | None = None
    answered: int | None = None
    numbers: "array.array[int]" = field(default_factory=lambda: array.array("q"))
    lines: "array.array[int]" = field(default_factory=lambda: array.array("q"))
    """Negative for a line that tells of no answer."""


def is_ping(lines: Sequence[str]) -> bool:
    """Whether the top of a log is the output of ping."""
    signs = (_START, _SOURCE, _WINDOWS_REPLY, re.compile(r"for icmp_seq|icmp_seq=\d+ [A-Z]"))
    return any(sign.search(line[:500]) for line in lines[:200] for sign in signs)


class _Parser:
    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.runs: list[_Run] = []
        self.by_host: dict[str, _Run] = {}
        self.run: _Run | None = None
        self.windows = False

    def begin(self, name: str, address: str | None = None, first: int | None = None) -> _Run:
        self.run = self.by_host[name] = self.by_host[address or name] = _Run(name, first)
        self.runs.append(self.run)
        self.reading.check_links(len(self.by_host) // 2)
        return self.run

    def run_of(self, name: str | None, address: str | None = None) -> _Run:
        """The call that a line belongs to. Several may write to one file at once."""
        run = self.by_host.get(address or name or "") or self.run
        if run is None or run.sent is not None:
            return self.begin(name or "", address)
        if name and run.first is None and (address or name) not in self.by_host:
            if run.name:
                return self.begin(name, address)
            run.name, self.by_host[name], self.by_host[address or name] = name, run, run
        self.run = run
        return run

    def other_line(self, line: str, number: int) -> None:
        """Take a line that has no sequence number."""
        if (reply := _WINDOWS_REPLY.search(line)) or _WINDOWS_LOSS.search(line):
            run, self.windows = self.run_of(reply[1] if reply else None), True
            run.numbers.append((len(run.numbers) + 1) % _SIZE)
            run.lines.append(number if reply else -number)
        elif start := _START.search(line):
            first = 0 if start[1] or _FROM_ZERO.search(line) else 1
            self.begin(start[1] or start[2] or start[4], start[3] or start[5], first)
        elif closing := _CLOSING.search(line):
            self.run = self.by_host.get(closing[1], self.run)
        elif (totals := _TOTALS.search(line)) and self.run:
            self.run.sent = int(totals[1] or totals[3])
            # Windows counts a router's "unreachable" as an answer.
            self.run.answered = int(totals[2]) if totals[2] else None
        elif line.strip() and not _SUMMARY.search(line):
            self.reading.skip(NO_FRAME, 1, number)

    def read(self, blocks: Iterable[list[str]]) -> None:
        number, sequence, source = 0, _SEQUENCE.search, _SOURCE.search
        for lines in blocks:
            for line in lines:
                number += 1
                if not (found := sequence(line)):
                    self.other_line(line[:500], number)
                    continue
                sender = source(line[:500])
                run = self.run_of(*sender.groups()) if sender else self.run_of(None)
                run.numbers.append(int(found[1]) % _SIZE)
                answered = (sender or found[2]) and "BAD CHECKSUM" not in line
                run.lines.append(number if answered else -number)


def _record(reading: Reading, tally: Tally, run: _Run) -> Record:
    numbers, lines = np.array(run.numbers), np.array(run.lines)
    if not len(numbers):
        reading.reserve(run.sent or 0)
        return Record(np.zeros(run.sent or 0, bool))
    # Within one call the counter never resets, so any long fall is a wrap.
    first = min(run.first or 0, int(numbers[0]))
    steps = (np.diff(numbers, prepend=first) + _LATEST) % _SIZE - _LATEST
    if run.first is None or (run.sent is None and ((steps < -LATE) & (numbers < LATE)).any()):
        # With first lines missing, this may be several calls.
        way = -1 if runs_backwards(numbers, np.zeros(len(numbers))) else 1
        return tally.record(numbers[::way], lines[::way] > 0, abs(lines[::way]))
    places = np.maximum(np.cumsum(steps), 0)
    return tally.placed(places, lines > 0, max(int(places.max()) + 1, run.sent or 0))


def read_ping(reading: Reading, blocks: Iterable[list[str]]) -> dict[str, Record]:
    """A record for each host, with a stretch for each call of ping."""
    reading.form = "the output of ping"
    parser, tally = _Parser(reading), Tally(reading)
    parser.read(blocks)
    hosts: dict[str, list[Record]] = {}
    for run in parser.runs:
        if not run.numbers and run.answered:
            raise AoisimError(
                f"{reading.path} has ping's totals but not its replies. Run ping without -q or -f."
            )
        if not len((record := _record(reading, tally, run)).received):
            continue
        hosts.setdefault(run.name, []).append(record)
        if run.answered not in (None, found := int(np.count_nonzero(record.received))):
            reading.warnings.append(
                f"{run.name}: ping counted {run.answered:,} replies, and the log shows {found:,}. "
                "Check that it is whole."
            )
    if not hosts:
        raise AoisimError(f"{reading.path} shows no request of ping's. Let ping run for longer.")
    reading.counter = None if parser.windows else "icmp_seq"
    reading.notes.append("A packet counts as received if its reply came back, however late.")
    if parser.windows:
        reading.notes.append("Windows numbers no request, so each line is taken for the next one.")
    if unclosed := sum(run.sent is None or run.first is None for run in parser.runs):
        reading.notes.append(
            f"The first line or the totals are missing from {counted(unclosed, 'call')} of ping, "
            "so losses at that end may not show."
        )
    tally.close()
    return {
        name: Record(
            np.concatenate([record.received for record in records]),
            sum(record.stretches for record in records),
            sum(record.duplicates for record in records),
        )
        for name, records in hosts.items()
    }
