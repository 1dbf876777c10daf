"""What every reader of a log hands on."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from aoisim import limits
from aoisim.arrays import Array
from aoisim.io.files import PathLike


class Record(NamedTuple):
    """One link: whether each packet arrived, with its stretches end to end."""

    received: Array
    stretches: int = 1
    duplicates: int = 0


def by_name(records: dict[str, Record]) -> dict[str, Record]:
    """Records in the order of their names, with node-2 before node-10."""

    def padded(name: str) -> str:
        return re.sub(r"\d+$", lambda digits: digits[0].zfill(20), name[:200]) + name

    # Names of one length may be hexadecimal, and are in order as they stand.
    alike = len(set(map(len, records))) == 1
    return {name: records[name] for name in sorted(records, key=None if alike else padded)}


def counted(count: int, noun: str) -> str:
    """A count with its noun, in the plural where that is due."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


@dataclass
class Reading:
    """A log as it is being read, with all that was assumed and skipped on the way."""

    path: PathLike
    form: str = ""
    counter: str | None = None
    device: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    skipped: dict[str, tuple[int, int]] = field(default_factory=dict)
    """For each cause, how many lines it holds for and the first of them."""
    counter_is_sure: bool = True
    packets: int = 0

    def skip(self, cause: str, count: int, line: int) -> None:
        """Count lines that are passed over. The cause follows the word "lines"."""
        before, first = self.skipped.get(cause, (0, line))
        self.skipped[cause] = before + count, min(first, line)

    def reserve(self, packets: int, cause: str = "") -> None:
        """Count a link's packets, before there is an array of them."""
        self.packets += packets
        what = f"{self.path} spans at least {{}} packets{cause}"
        remedy = "Check the counter, or split the log."
        limits.require(self.packets, limits.LOG_PACKETS, what, remedy)

    def check_links(self, count: int) -> None:
        """Refuse more links than a scenario may list."""
        remedy = "Check the device column, or split the log."
        what = f"{self.path} has at least {{}} devices"
        limits.require(count, limits.DEVICE_ENTRIES, what, remedy)

    def all_notes(self) -> list[str]:
        """The notes, and then a sentence for each cause of skipping."""
        return self.notes + [
            f"Skipped {counted(count, 'line')} {cause} ({'first: ' * (count > 1)}line {line:,})."
            for cause, (count, line) in self.skipped.items()
        ]
