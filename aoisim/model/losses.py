"""Whether a packet gets through. Both engines ask here."""

from typing import NamedTuple

import numpy as np

from aoisim.model import streams
from aoisim.model.fleet import Fleet
from aoisim.model.streams import uniform
from aoisim.support.arrays import Array
from aoisim.support.jit import kernel

_GOOD_RELIABILITY, _BAD_RELIABILITY, _GOOD_TO_BAD, _BAD_TO_GOOD = range(4)
_RECORD_START, _RECORD_LENGTH, _LOSS_KEY, _MOVE_KEY, _KNOWN_UNTIL, _IS_BAD = range(6)


class Links(NamedTuple):
    """The links of one run, a row a device."""

    chances: Array
    counters: Array
    records: Array


def open_links(fleet: Fleet, seed: int, replication: int) -> Links:
    """Links at the start of a run."""
    chances = np.zeros((len(fleet.entries), 4))
    counters = np.zeros((len(fleet.entries), 6), dtype=np.int64)
    records = bytearray()
    for index, entry in enumerate(fleet.entries):
        link = entry.link
        if link is None:
            chances[index, _GOOD_RELIABILITY] = entry.reliability
        elif link.receptions is None:
            moves = link.moves(entry.reliability)
            chances[index] = (link.good_reliability, link.bad_reliability, *moves)
        else:
            counters[index, :2] = len(records), len(link.receptions)
            records += link.receptions.encode()
    counters = counters[fleet.entry_of]
    counters[:, _LOSS_KEY] = streams.stream_keys(seed, replication, streams.LOSSES, fleet.size)
    counters[:, _MOVE_KEY] = streams.stream_keys(seed, replication, streams.LINK_MOVES, fleet.size)
    return Links(chances[fleet.entry_of], counters, np.frombuffer(records, np.uint8) == ord("1"))


@kernel
def gets_through(chances: Array, counters: Array, records: Array, device: int, slot: int) -> bool:
    """Whether a packet sent in this slot arrives. A device's slots must not go backwards."""
    if counters[device, _RECORD_LENGTH]:
        place = counters[device, _RECORD_START] + slot % counters[device, _RECORD_LENGTH]
        return bool(records[place])
    bad = counters[device, _IS_BAD] == 1
    to_bad, to_good = chances[device, _GOOD_TO_BAD], chances[device, _BAD_TO_GOOD]
    if to_bad > 0:
        # A bursty link moves in every slot, used or not, so all policies meet the same bursts.
        for passed in range(counters[device, _KNOWN_UNTIL], slot + 1):
            draw = uniform(counters[device, _MOVE_KEY], passed)
            if passed == 0:
                bad = draw < to_bad / (to_bad + to_good)
            else:
                bad = draw >= to_good if bad else draw < to_bad
        counters[device, _KNOWN_UNTIL] = slot + 1
        counters[device, _IS_BAD] = bad
    reliability = chances[device, _BAD_RELIABILITY if bad else _GOOD_RELIABILITY]
    return bool(uniform(counters[device, _LOSS_KEY], slot) < reliability)
