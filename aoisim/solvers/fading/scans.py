"""One device's least mean cost on a bursty link, at a price on channel time.

Each packet is taken to reveal the link's state in its slot. That is all that an acknowledgement
says where the link is either perfect or down, and elsewhere it can only help the device. It then
decides only after a packet: how long to wait, and whether to keep the update under way. A value
is the cost to come, less the gain g for each slot, up to the next delivery and relative from there.

Three tables have an entry for each state that the link had in the last packet's slot:

    idle[age]        no update is kept
    begun[age]       the first packet of an update was sent at this age, and has arrived
    held[d]          so many packets of that update have arrived, and d slots were lost or waited

Ages, lost slots and waits lie on grids. Every step from the true problem to the grids lowers a
value: see `problem.py` and `waiting.py`. So a gain that the grids' Bellman equation certifies is
a bound.
"""

import math

from aoisim.arrays import Array
from aoisim.jit import kernel, outlined_kernel
from aoisim.models.cost_curves import cost_at
from aoisim.solvers.fading.problem import (
    ENDS_BAD,
    MEASURES,
    ROUNDING,
    SLOTS,
    VALUE,
    Problem,
    between,
    locate,
)
from aoisim.solvers.fading.waiting import decide, list_outcomes

_MOST_SCANS, _CLOSE, _ROUGHLY = 30, 1e-5, 0.01


@kernel
def _copy(source: Array, target: Array) -> None:
    for state in range(len(target)):
        for measure in range(MEASURES):
            target[state, measure] = source[state, measure]


@kernel
def _follow_update(problem: Problem, gain: float, even_at: float, first: int, rough: bool) -> None:
    """Solve `begun` at one age, from the last packet of the update back to the first.

    Giving up may lead back to this age, whose value is known only from the scan before. A `rough`
    scan takes that of the next age in its place.
    """
    lost, held, pauses, ages = problem.lost, problem.held, problem.pauses, problem.ages
    arrived, dropped = problem.delivered, problem.outcomes[-1]
    for count in range(problem.sender.packets - 1, 0, -1):
        own, place = held[count % 2], len(ages.points) - 1
        for point in range(len(lost.points) - 1, -1, -1):
            age = ages.points[first] + count + lost.points[point]
            while ages.points[place] > age:
                place -= 1
            below, share = locate(problem, ages, place, age)
            below, share = (first + 1, 0.0) if rough and below == first else (below, share)
            instead = dropped if below < len(ages.points) else dropped[:0]
            for state in range(len(instead)):
                for measure in range(MEASURES):
                    instead[state, measure] = between(problem.idle, below, share, state, measure)
            _copy(own[point + 1] if point + 1 < len(own) else arrived[point], own[point])
            choices = list_outcomes(
                problem, gain, even_at, age, pauses.points, lost, point, arrived, own
            )
            decide(problem.outcomes, problem.system, pauses, choices, own[point], instead)
        arrived = own
    _copy(arrived[0], problem.begun[first])


@kernel
def _note_deliveries(problem: Problem) -> None:
    place, sender = 0, problem.sender
    for point in range(len(problem.lost.points)):
        age = min(sender.freshest + problem.lost.points[point], sender.oldest)
        place, share = locate(problem, problem.ages, place, age)
        for state in range(len(problem.reliabilities)):
            after = problem.delivered[point, state]
            after[VALUE] = between(problem.idle, place, share, state, VALUE)
            after[SLOTS], after[ENDS_BAD] = 0.0, state == 1


@kernel
def _even_age(problem: Problem, gain: float) -> float:
    """The first age that costs the gain or more."""
    sender, low, high = problem.sender, 0.0, problem.ages.points[-1]
    while low < high:
        middle = float(math.floor((low + high) / 2))
        cost = cost_at(problem.cost_forms, problem.cost_sums, sender.curve, middle)
        low, high = (low, middle) if sender.weight * cost >= gain else (middle + 1, high)
    return low


@outlined_kernel
def _scan(problem: Problem, gain: float, before: Array, rough: bool) -> None:
    """Solve `idle` from the highest age down. Deliveries lead to its values from `before`."""
    ages, idle, waits, even_at = problem.ages, problem.idle, problem.waits, _even_age(problem, gain)
    _note_deliveries(problem)
    for point in range(len(idle) - 1, -1, -1):
        _copy(idle[point], before[point])
        _follow_update(problem, gain, even_at, point, rough)
        age = ages.points[point]
        choices = list_outcomes(
            problem, gain, even_at, age, waits.points, ages, point, problem.begun, idle
        )
        nothing = idle[point, :0]
        decide(problem.outcomes, problem.system, waits, choices, idle[point], nothing)


@kernel
def _corrections(idle: Array, before: Array) -> tuple[float, float]:
    """Newton's steps for the gain, and for the worth of delivering in state 1 and not state 0."""
    good, bad = idle[0, 0], idle[0, 1]
    first, second = good[VALUE] - before[0, 0, VALUE], bad[VALUE] - before[0, 1, VALUE]
    turns, recovers = good[ENDS_BAD], 1 - bad[ENDS_BAD]
    scale = good[SLOTS] * recovers + bad[SLOTS] * turns
    if not scale > 1e-12:
        return first / good[SLOTS], 0.0
    step = (first * recovers + second * turns) / scale
    return step, (second * good[SLOTS] - first * bad[SLOTS]) / scale


@outlined_kernel
def certified_gain(problem: Problem, gain: float, before: Array) -> float:
    """A mean cost that the device cannot beat. `gain` and `idle` are guesses.

    If a scan lowers no value by more than some slack, the gain less that slack is certified,
    since a value from before the scan is used at most once for each slot.
    """
    idle, sender, best = problem.idle, problem.sender, 0.0
    top = cost_at(problem.cost_forms, problem.cost_sums, sender.curve, problem.ages.points[-1])
    top *= sender.weight  # for staying silent
    # Values that start too low would climb by only one packet's price a scan.
    rough, last_step = sender.packets > 1, 0.0
    for scan in range(_MOST_SCANS):
        gain = min(max(gain, 0.0), top)
        _scan(problem, gain, before, rough)
        step, worth = _corrections(idle, before)
        step, slack = min(max(step, -gain), top - gain), 0.0
        # Two policies can send the steps to and fro.
        step = last_step = step / 2 if scan > 4 and step * last_step < 0 else step
        shift = idle[0, 0, VALUE] + worth * idle[0, 0, ENDS_BAD] - step * idle[0, 0, SLOTS]
        for point in range(len(idle)):
            for state in range(idle.shape[1]):
                own = idle[point, state]
                fall = before[point, state, VALUE] - own[VALUE] - ROUNDING * abs(own[VALUE])
                slack = max(slack, fall) if math.isfinite(fall) else math.inf
                own[VALUE] += worth * own[ENDS_BAD] - step * own[SLOTS] - shift
        if rough:
            rough = abs(step) > _ROUGHLY * gain and scan < _MOST_SCANS // 2
        else:
            best = max(best, gain - slack)
            if max(slack, step) <= _CLOSE * gain:
                break
        gain += step
    return best * (1 - 100 * ROUNDING)
