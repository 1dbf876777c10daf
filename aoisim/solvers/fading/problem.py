"""What `scans.py` works on, and how a value is read between the points of a grid."""

import math
from typing import NamedTuple

from aoisim.arrays import Array
from aoisim.jit import kernel

# What a table holds of each state: its value, the slots until the next delivery, and the chance
# that the link is then in state 1. The last two only speed up the search for the gain.
VALUE, SLOTS, ENDS_BAD = range(3)
MEASURES = 3

# Covers rounding, and keeps a loop that never ends from dividing by zero.
ROUNDING = 1e-11


class Sender(NamedTuple):
    """A kind of device."""

    curve: int
    weight: float
    packets: int
    freshest: float
    """The least age of an update on delivery."""
    oldest: float
    """The highest, under a cap on the device's age."""
    power: float
    growth: float
    """Its values are concave in age ** power, or else in exp(growth age), where either is not 0."""
    price: float


class Grid(NamedTuple):
    """Rising whole numbers, and the scale on which a value is concave between them, or NaN."""

    points: Array
    scale: Array


class Waits(NamedTuple):
    """Numbers of slots to wait before a packet."""

    points: Array
    chances: Array
    """[wait, last state, state]: chances whose chords lie below the true ones. A last column
    holds what is left over."""


class Problem(NamedTuple):
    """What a scan reads and writes. Tables are [point, state, measure]."""

    sender: Sender
    cost_forms: Array
    cost_sums: Array
    reliabilities: Array
    ages: Grid
    lost: Grid
    waits: Waits
    pauses: Waits
    """The waits within an update, of which there are fewer."""
    idle: Array
    begun: Array
    held: Array
    """Two tables: with as many packets arrived as are being solved for, and with one more."""
    delivered: Array
    """The idle value after a delivery, by the slots that its update lost."""
    outcomes: Array
    """[wait, state, measure + 1]: what follows a packet, and last the weight of the same point."""
    system: Array
    """[state, state + measure]: the linear equations of one point."""


@kernel
def scale_of(sender: Sender, age: float) -> float:
    """A scale on which each f(age + u) is concave, and so every value too; or NaN for none."""
    if sender.power:
        return age if sender.power == 1 else math.pow(age, sender.power)
    return math.exp(sender.growth * age) if sender.growth else math.nan


@kernel
def sag_of(sender: Sender, low: float, high: float) -> float:
    """The most by which the share of the way between two ages is less on the scale."""
    start = scale_of(sender, low)
    middle = (scale_of(sender, (low + high) / 2) - start) / (scale_of(sender, high) - start)
    return max(1 - 2 * middle, 0.0) if 0 < middle < 1 else 1.0


@kernel
def fill_scale(sender: Sender, grid: Grid) -> None:
    """Fill a grid's scale."""
    for place in range(len(grid.points)):
        grid.scale[place] = scale_of(sender, grid.points[place])


@kernel
def locate(problem: Problem, grid: Grid, place: int, age: float) -> tuple[int, float]:
    """The last point from `place` on that an age has reached, and the weight of the next.

    Values rise with age, so the point below bounds them. Where they are concave, the chord does.
    """
    points, scale = grid
    while place + 1 < len(points) and points[place + 1] <= age:
        place += 1
    if place + 1 == len(points) or points[place] >= age:
        return place, 0.0
    reached = scale_of(problem.sender, age) - scale[place]
    share = reached / (scale[place + 1] - scale[place])
    return place, share if 0 < share < 1 else 0.0


@kernel
def between(table: Array, place: int, share: float, state: int, measure: int) -> float:
    """A table's entry where `locate` has placed an age."""
    below = table[place, state, measure]
    return float(below + share * (table[place + 1, state, measure] - below) if share else below)
