"""Links whose losses are not independent: bursty ones and measured ones."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from aoisim import limits
from aoisim.arrays import Array
from aoisim.errors import AoisimError
from aoisim.io.text import plain_keys
from aoisim.io.values import between
from aoisim.links.fit import LinkFit, fit_link
from aoisim.links.table import read_receptions
from aoisim.settings import PositiveProbability, Probability, Settings


def _receptions(value: Any) -> str:
    if not isinstance(value, str) and hasattr(value, "__iter__"):
        value = "".join("1" if item == 1 else "0" if item == 0 else "?" for item in value)
    if not isinstance(value, str) or not re.fullmatch("[01]+", value):
        raise AoisimError("must hold a 1 or a 0 for each slot")
    return value


def _one_a_kind(value: Any, check: Callable[[object], float]) -> tuple[float, ...]:
    """A number for each kind of outage, from a list or from a table's cell."""
    if isinstance(value, str):
        value = re.split(r"\s*;\s*|,?\s+", value.strip("[]() "))
    if not isinstance(value, list | tuple) and np.ndim(value) != 1:
        raise AoisimError("must be a list, with a number for each kind of outage")
    if not 1 <= len(value) <= limits.OUTAGE_KINDS:
        raise AoisimError(f"must list from 1 to {limits.OUTAGE_KINDS} kinds of outage")
    return tuple(map(check, value))


def _burst_slots(value: Any) -> float | tuple[float, ...] | None:
    check = between(1, limits.BURST_SLOTS)
    if isinstance(value, str):
        is_list = bool(re.search(r"[\[(;]|\d,?\s+\d", value))
    else:
        is_list = isinstance(value, list | tuple) or np.ndim(value) > 0
    return None if value is None else _one_a_kind(value, check) if is_list else check(value)


def _burst_shares(value: Any) -> tuple[float, ...]:
    shares = _one_a_kind(value, between(1e-12, 1))
    # Thirds that are written as 0.33 pass.
    if abs(sum(shares) - 1) > 0.0101:
        raise AoisimError(f"must add up to 1, and not to {sum(shares):g}")
    return shares


class LinkChain(NamedTuple):
    """A link as a Markov chain that moves in every slot. State 0 is the good one."""

    moves: Array
    """The chance of each next state, with a row for each present one."""
    reliabilities: Array
    """The chance that a packet arrives, in each state."""

    @property
    def shares(self) -> Array:
        """The long-run share of slots in each state. Every bad state leads back to the good one."""
        odds = np.append(1.0, self.moves[0, 1:] / self.moves[1:, 0])
        return np.asarray(odds / odds.sum())

    def modes(self) -> tuple[Array, Array]:
        """The eigenvalues of the moves, from 1 down, and orthonormal vectors for them.

        The chain is reversible, so scaled by the roots of `shares` its moves are symmetric.
        """
        decays, basis = np.linalg.eigh(np.sqrt(self.moves * self.moves.T))
        decays[-1], basis[:, -1] = 1, np.sqrt(self.shares)
        return decays[::-1].clip(-1, 1), basis[:, ::-1]

    @property
    def has_memory(self) -> bool:
        """Whether one packet's outcome says anything about the next."""
        visited = self.shares > 0
        return bool(np.ptp((self.moves @ self.reliabilities)[visited]) > 1e-12)


@functools.lru_cache(maxsize=4096)
def _fitted(receptions: str) -> LinkFit:
    return fit_link(np.frombuffer(receptions.encode(), np.uint8) == ord("1"))


def _outage_moves(
    reliability: float, slots: Sequence[float], shares: Sequence[float]
) -> list[tuple[float, float]]:
    lost = sum(share * length for share, length in zip(shares, slots, strict=True))
    return [
        (share * (1 - reliability) / (reliability * lost), 1 / length)
        for share, length in zip(shares, slots, strict=True)
    ]


class Link(Settings):
    """A link by its mean bursts, a Gilbert-Elliott link, or a replayed record."""

    burst_slots: Annotated[float | tuple[float, ...] | None, BeforeValidator(_burst_slots)] = None
    burst_shares: Annotated[tuple[float, ...], BeforeValidator(_burst_shares)] | None = None
    good_to_bad: Probability | None = None
    bad_to_good: PositiveProbability | None = None
    good_reliability: Probability = 1.0
    bad_reliability: Probability = 0.0
    receptions: Annotated[str, BeforeValidator(_receptions)] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = self.given().keys()
        moves = given - {"good_reliability", "bad_reliability"} == {"good_to_bad", "bad_to_good"}
        bursts = given - {"burst_shares"} == {"burst_slots"}
        if not (moves or bursts or given == {"receptions"}):
            raise AoisimError(
                "give one of: burst_slots, with burst_shares if it is a list; good_to_bad with "
                "bad_to_good; trace with column."
            )
        kinds = len(self.burst_slots) if isinstance(self.burst_slots, tuple) else 1
        if len(self.burst_shares or [1]) != kinds:
            raise AoisimError(
                f"burst_slots lists {kinds} and burst_shares {len(self.burst_shares or ())}. Give "
                "each kind of outage its share of all outages, as in burst_slots = [2, 50], "
                "burst_shares = [0.9, 0.1]."
            )
        return self

    @property
    def mean_reliability(self) -> float | None:
        """The long-run share of packets that arrive, where the link alone decides it."""
        if self.receptions is not None:
            return self.receptions.count("1") / len(self.receptions)
        if self.good_to_bad is None or self.bad_to_good is None:
            return None
        bad = self.good_to_bad / (self.good_to_bad + self.bad_to_good)
        return (1 - bad) * self.good_reliability + bad * self.bad_reliability

    @property
    def model(self) -> "Link | None":
        """The link, or the model fitted to its record. None stands for independent losses."""
        if self.receptions is None:
            return self
        fit = _fitted(self.receptions)
        bursts = {"burst_slots": tuple(fit.burst_slots), "burst_shares": tuple(fit.burst_shares)}
        return self.unchecked(receptions=None, **bursts) if len(fit.burst_slots) else None

    @property
    def mean_burst(self) -> float:
        """The mean slots that a modelled link stays bad, over all kinds of outage."""
        if isinstance(self.burst_slots, tuple):
            return float(np.average(self.burst_slots, weights=self.burst_shares))
        return self.burst_slots or 1 / (self.bad_to_good or 1)

    def moves(self, reliability: float) -> tuple[float, float]:
        """The chances, in a slot, that a good link turns bad and that a bad one recovers.

        With several kinds of outage, the second is 1 over the mean length of them all.
        """
        if self.burst_slots is not None:
            return (1 - reliability) / (reliability * self.mean_burst), 1 / self.mean_burst
        return self.good_to_bad or 0.0, self.bad_to_good or 1.0

    def outage_moves(self, reliability: float) -> list[tuple[float, float]]:
        """For each kind of outage, the chances in a slot that it begins and that it ends.

        Those of a measured link are its fitted model's, and none if that has independent losses.
        """
        if self.receptions is not None:
            fit = _fitted(self.receptions)
            return _outage_moves(fit.reliability, fit.burst_slots, fit.burst_shares)
        if isinstance(self.burst_slots, tuple) and self.burst_shares:
            return _outage_moves(reliability, self.burst_slots, self.burst_shares)
        return [self.moves(reliability)]

    def chain(self, reliability: float) -> LinkChain:
        """The link of a device with this reliability. A measured one gives its fitted model."""
        if not (outages := self.outage_moves(reliability)):
            return LinkChain(np.ones((1, 1)), np.array([self.mean_reliability or reliability]))
        begin, end = np.array(outages).T
        moves = np.diag([max(1 - begin.sum(), 0), *(1 - end)])
        moves[0, 1:], moves[1:, 0] = begin / max(begin.sum(), 1), end
        chances = [self.good_reliability, *[self.bad_reliability] * len(outages)]
        return LinkChain(moves, np.array(chances))

    def __str__(self) -> str:
        if self.receptions is not None:
            return f"measured over {len(self.receptions):,} slots"
        if isinstance(self.burst_slots, tuple) and len(self.burst_slots) > 1:
            shortest, longest = round(min(self.burst_slots), 1), round(max(self.burst_slots), 1)
            return f"with bursts of {shortest:g} to {longest:g} slots"
        return f"with bursts of {self.mean_burst:g} slots"


def as_link(value: Any, folder: Path = Path()) -> Link | None:
    """A `Link` from a mapping. A measured link is read now, so it outlives its file."""
    if value is None or isinstance(value, Link):
        return value
    if not isinstance(value, Mapping):
        raise AoisimError('must be like { burst_slots = 5 } or { trace = "f.csv", column = "a" }')
    fields = plain_keys(value)
    if "trace" not in fields and "column" not in fields:
        return Link(**fields)
    trace, column = fields.pop("trace", None), fields.pop("column", None)
    if not isinstance(trace, str | Path) or not isinstance(column, str | int):
        Link(receptions="1", **fields)  # names a misspelt key
        raise AoisimError('a measured link needs both trace = "file.csv" and column = "header".')
    return Link(receptions=read_receptions(beside(folder, trace), str(column)), **fields)


def named_link(value: Any, folder: Path = Path()) -> Link | None:
    """`as_link`, with errors that name the field."""
    try:
        return as_link(value, folder)
    except AoisimError as error:
        ending = "" if str(error).endswith((".", "?")) else "."
        raise type(error)(f"link: {error}{ending}") from None


def beside(folder: Path, name: str | Path) -> Path:
    """A path that a file in `folder` gives, with either kind of slash."""
    return folder / str(name).replace("\\", "/")
