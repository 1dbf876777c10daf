"""One link of a log, with its figures and its fitted model."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aoisim.arrays import Array, frozen
from aoisim.links.fit import fit_link, run_lengths
from aoisim.logs.record import Record

FIGURES = (
    "name",
    "packets",
    "received",
    "reliability",
    "outages",
    "mean_burst",
    "longest_burst",
    "stretches",
    "duplicates",
    "replay_age",
    "model_age",
)


@dataclass(frozen=True, eq=False)
class MeasuredLink:
    """What a log shows of one link. One packet is taken to be sent in every slot.

    Attributes
    ----------
    name : str
        The device or host, or the file's name if the log names none.
    packets, received : int
        The packets that were sent, and those of them that arrived.
    reliability : float
        The share of packets that arrived.
    outages : int
        The runs of lost packets.
    mean_burst : float
        The mean length of an outage, in packets. It is 0 if there is none.
    longest_burst : int
        The packets in its longest outage.
    stretches : int
        The parts that resets of the counter, or calls of ping, cut the log into.
    duplicates : int
        The copies of frames that were dropped.
    replay_age, model_age : float
        The mean age of one-packet updates on the record as it wraps round, and on the model.
    burst_slots, burst_shares : tuple of float
        The model's kinds of outage, as a device's `link` takes them. Both are empty if the
        losses look independent.
    warnings : tuple of str
        Where the fit is poor or the log too short.
    receptions : numpy.ndarray
        Whether each packet arrived, with the stretches end to end.
    """

    name: str
    packets: int
    received: int
    reliability: float
    outages: int
    mean_burst: float
    longest_burst: int
    stretches: int
    duplicates: int
    replay_age: float
    model_age: float
    burst_slots: tuple[float, ...]
    burst_shares: tuple[float, ...]
    warnings: tuple[str, ...]
    receptions: Array = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """List the figures as plain data.

        Returns
        -------
        dict
            All attributes but `receptions`. An age is None if no packet arrived.
        """
        figures = {key: getattr(self, key) for key in FIGURES}
        lists = {k: list(getattr(self, k)) for k in ("burst_slots", "burst_shares", "warnings")}
        return {key: None if value == math.inf else value for key, value in figures.items()} | lists


def measure(name: str, record: Record) -> MeasuredLink:
    """A link's figures and model, from its record."""
    received, lengths = frozen(record.received), run_lengths(~record.received)
    fit = fit_link(received)
    return MeasuredLink(
        name=name,
        packets=len(received),
        received=int(np.count_nonzero(received)),
        outages=len(lengths),
        mean_burst=float(lengths.sum() / max(len(lengths), 1)),
        longest_burst=int(lengths.max(initial=0)),
        stretches=record.stretches,
        duplicates=record.duplicates,
        receptions=received,
        **fit._asdict(),
    )
