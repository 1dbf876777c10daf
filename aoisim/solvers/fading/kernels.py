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
value: see `_locate` and `_decide`. So a gain that the grids' Bellman equation certifies is a bound.
"""

import math
from typing import NamedTuple

from aoisim.arrays import Array
from aoisim.jit import kernel, outlined_kernel
from aoisim.model.cost_curves import cost_at, cost_between

# What a table holds of each state: its value, the slots until the next delivery, and the chance
# that the link is then in state 1. The last two only speed up the search for the gain.
VALUE, SLOTS, ENDS_BAD = range(3)
MEASURES = 3

_MOST_SWEEPS, _CLOSE, _ROUGHLY = 30, 1e-5, 0.01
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
    """What a sweep reads and writes. Tables are [point, state, measure]."""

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
def _locate(problem: Problem, grid: Grid, place: int, age: float) -> tuple[int, float]:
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
def _between(table: Array, place: int, share: float, state: int, measure: int) -> float:
    below = table[place, state, measure]
    return float(below + share * (table[place + 1, state, measure] - below) if share else below)


@kernel
def _running(problem: Problem, gain: float, age: float, slots: float) -> float:
    forms, sums, sender = problem.cost_forms, problem.cost_sums, problem.sender
    return sender.weight * cost_between(forms, sums, sender.curve, age, age + slots) - gain * slots


@kernel
def _dip(
    problem: Problem, gain: float, age: float, here: float, wait: float, following: float
) -> float:
    """How far the waits between two points may undercut the better of the two.

    The values that follow lie above their chord on the scale, which sags below a straight line,
    and so does the running cost. A convex curve sags at most twice as far as in its middle.
    """
    if following - wait <= 1:
        return 0.0
    half = (following - wait) / 2
    first = _running(problem, gain, age + wait + 1, half)
    second = _running(problem, gain, age + wait + 1 + half, half)
    lag = sag_of(problem.sender, here + wait, here + following)
    return max(second - first, 0.0) + lag * max(-first - second, 0.0)


@kernel
def _list_outcomes(
    problem: Problem,
    gain: float,
    even_at: float,
    age: float,
    waits: Array,
    grid: Grid,
    point: int,
    arrived: Array,
    lost: Array,
) -> int:
    """Fill `outcomes` for a packet after each wait that could be best, and say how many those are.

    `lost` is the table that is being solved. Waiting pays until the age `even_at`. The last wait
    stands for all longer ones, so it is paid that far.
    """
    outcomes, reliabilities, here = problem.outcomes, problem.reliabilities, grid.points[point]
    place = later = point
    worst, dip = math.inf, 0.0
    for choice in range(len(waits)):
        slots, earlier, dip = waits[choice] + 1, dip, 0.0
        if choice + 1 == len(waits):
            slots = max(even_at - age, slots)
        else:
            dip = _dip(problem, gain, age, here, waits[choice], waits[choice + 1])
        cost = _running(problem, gain, age, slots) + problem.sender.price - max(earlier, dip)
        place, share = _locate(problem, grid, place, here + waits[choice])
        later, beyond = _locate(problem, grid, later, here + waits[choice] + 1)
        returns = 1 - beyond if later == point else 0.0
        lowest, highest = math.inf, -math.inf
        for state in range(len(reliabilities)):
            chance = reliabilities[state]
            for measure in range(MEASURES):
                total = cost if measure == VALUE else slots if measure == SLOTS else 0.0
                if chance > 0:
                    total += chance * _between(arrived, place, share, state, measure)
                if chance < 1 and not returns:
                    total += (1 - chance) * _between(lost, later, beyond, state, measure)
                elif chance < 1 and beyond:
                    total += (1 - chance) * beyond * lost[later + 1, state, measure]
                outcomes[choice, state, measure] = total
            outcomes[choice, state, MEASURES] = (1 - chance) * returns * (1 - ROUNDING)
            value = outcomes[choice, state, VALUE]
            lowest, highest = min(lowest, value), max(highest, value)
        if not returns:
            # From here on every outcome only gets worse.
            if lowest > worst and age + waits[choice] >= even_at:
                return choice + 1
            worst = min(worst, highest)
    return len(waits)


@kernel
def _eliminate(system: Array) -> None:
    """Solve in place. The equations are diagonally dominant, so they need no pivoting."""
    for pivot in range(len(system)):
        factor = 1 / system[pivot, pivot]
        for column in range(pivot, system.shape[1]):
            system[pivot, column] *= factor
        for row in range(len(system)):
            factor = system[row, pivot] * (row != pivot)
            for column in range(pivot, system.shape[1]):
                system[row, column] -= factor * system[pivot, column]


@kernel
def _expected(
    outcomes: Array, chances: Array, own: Array, last: int, belief: int, choice: int
) -> tuple[float, int]:
    """One wait's outcomes under another's chances, and the best state, which gets what is left."""
    total, lowest, favoured = 0.0, math.inf, 0
    for state in range(len(own)):
        value = outcomes[choice, state, VALUE]
        value += outcomes[choice, state, MEASURES] * own[state, VALUE]
        total += chances[belief, last, state] * value
        if value < lowest:
            lowest, favoured = value, state
    return total + chances[belief, last, len(own)] * lowest, favoured


@kernel
def _best_wait(
    outcomes: Array, waits: Waits, choices: int, own: Array, last: int
) -> tuple[float, int, int]:
    """The least value, and the two points of its wait.

    Between two points both chances and outcomes move along chords, so the value is a parabola. That
    lies above the least of its ends and of the mean of each end's outcomes under the other's
    chances.
    """
    (points, chances), best, one, other = waits, math.inf, 0, 0
    for choice in range(choices):
        value = _expected(outcomes, chances, own, last, choice, choice)[0]
        if value < best:
            best, one, other = value, choice, choice
        if choice and points[choice] - points[choice - 1] > 1:
            value = _expected(outcomes, chances, own, last, choice, choice - 1)[0] / 2
            value += _expected(outcomes, chances, own, last, choice - 1, choice)[0] / 2
            if value < best:
                best, one, other = value, choice - 1, choice
    return best, one, other


@kernel
def _add_half(
    system: Array, outcomes: Array, chances: Array, own: Array, last: int, belief: int, choice: int
) -> None:
    states, favoured = len(own), _expected(outcomes, chances, own, last, belief, choice)[1]
    for state in range(states):
        chance = chances[belief, last, state] + chances[belief, last, states] * (state == favoured)
        system[last, state] -= chance / 2 * outcomes[choice, state, MEASURES]
        for measure in range(MEASURES):
            system[last, states + measure] += chance / 2 * outcomes[choice, state, measure]


@outlined_kernel
def _decide(
    outcomes: Array, system: Array, waits: Waits, choices: int, own: Array, instead: Array
) -> None:
    """Solve one point by policy iteration, since a loss may lead back to it.

    `own` comes with a guess. `instead` holds the values of giving the update up, if there is one.
    """
    states, loops = len(own), False
    for state in range(states):
        loops |= outcomes[0, state, MEASURES] > 0
    for improvement in range(100):
        settled = improvement > 0
        for last in range(states):
            best, one, other = _best_wait(outcomes, waits, choices, own, last)
            gives_up = len(instead) > 0 and instead[last, VALUE] < best
            best = instead[last, VALUE] if gives_up else best
            settled &= best >= own[last, VALUE] - ROUNDING * abs(best)
            for measure in range(MEASURES):
                system[last, states + measure] = instead[last, measure] if gives_up else 0.0
            for state in range(states):
                system[last, state] = state == last
            if not gives_up:
                _add_half(system, outcomes, waits.chances, own, last, one, other)
                _add_half(system, outcomes, waits.chances, own, last, other, one)
        if settled:
            return
        if loops:
            _eliminate(system)
        for state in range(states):
            for measure in range(MEASURES):
                own[state, measure] = system[state, states + measure]
        if not loops:
            return


@kernel
def _copy(source: Array, target: Array) -> None:
    for state in range(len(target)):
        for measure in range(MEASURES):
            target[state, measure] = source[state, measure]


@kernel
def _follow_update(problem: Problem, gain: float, even_at: float, first: int, rough: bool) -> None:
    """Solve `begun` at one age, from the last packet of the update back to the first.

    Giving up may lead back to this age, whose value is known only from the sweep before. A `rough`
    sweep takes that of the next age in its place.
    """
    lost, held, pauses, ages = problem.lost, problem.held, problem.pauses, problem.ages
    arrived, dropped = problem.delivered, problem.outcomes[-1]
    for count in range(problem.sender.packets - 1, 0, -1):
        own, place = held[count % 2], len(ages.points) - 1
        for point in range(len(lost.points) - 1, -1, -1):
            age = ages.points[first] + count + lost.points[point]
            while ages.points[place] > age:
                place -= 1
            below, share = _locate(problem, ages, place, age)
            below, share = (first + 1, 0.0) if rough and below == first else (below, share)
            instead = dropped if below < len(ages.points) else dropped[:0]
            for state in range(len(instead)):
                for measure in range(MEASURES):
                    instead[state, measure] = _between(problem.idle, below, share, state, measure)
            _copy(own[point + 1] if point + 1 < len(own) else arrived[point], own[point])
            choices = _list_outcomes(
                problem, gain, even_at, age, pauses.points, lost, point, arrived, own
            )
            _decide(problem.outcomes, problem.system, pauses, choices, own[point], instead)
        arrived = own
    _copy(arrived[0], problem.begun[first])


@kernel
def _note_deliveries(problem: Problem) -> None:
    place, sender = 0, problem.sender
    for point in range(len(problem.lost.points)):
        age = min(sender.freshest + problem.lost.points[point], sender.oldest)
        place, share = _locate(problem, problem.ages, place, age)
        for state in range(len(problem.reliabilities)):
            after = problem.delivered[point, state]
            after[VALUE] = _between(problem.idle, place, share, state, VALUE)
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
def _sweep(problem: Problem, gain: float, before: Array, rough: bool) -> None:
    """Solve `idle` from the highest age down. Deliveries lead to its values from `before`."""
    ages, idle, waits, even_at = problem.ages, problem.idle, problem.waits, _even_age(problem, gain)
    _note_deliveries(problem)
    for point in range(len(idle) - 1, -1, -1):
        _copy(idle[point], before[point])
        _follow_update(problem, gain, even_at, point, rough)
        age = ages.points[point]
        choices = _list_outcomes(
            problem, gain, even_at, age, waits.points, ages, point, problem.begun, idle
        )
        nothing = idle[point, :0]
        _decide(problem.outcomes, problem.system, waits, choices, idle[point], nothing)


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

    If a sweep lowers no value by more than some slack, the gain less that slack is certified,
    since a value from before the sweep is used at most once for each slot.
    """
    idle, sender, best = problem.idle, problem.sender, 0.0
    top = cost_at(problem.cost_forms, problem.cost_sums, sender.curve, problem.ages.points[-1])
    top *= sender.weight  # for staying silent
    # Values that start too low would climb by only one packet's price a sweep.
    rough, last_step = sender.packets > 1, 0.0
    for sweep in range(_MOST_SWEEPS):
        gain = min(max(gain, 0.0), top)
        _sweep(problem, gain, before, rough)
        step, worth = _corrections(idle, before)
        step, slack = min(max(step, -gain), top - gain), 0.0
        # Two policies can send the steps to and fro.
        step = last_step = step / 2 if sweep > 4 and step * last_step < 0 else step
        shift = idle[0, 0, VALUE] + worth * idle[0, 0, ENDS_BAD] - step * idle[0, 0, SLOTS]
        for point in range(len(idle)):
            for state in range(idle.shape[1]):
                own = idle[point, state]
                fall = before[point, state, VALUE] - own[VALUE] - ROUNDING * abs(own[VALUE])
                slack = max(slack, fall) if math.isfinite(fall) else math.inf
                own[VALUE] += worth * own[ENDS_BAD] - step * own[SLOTS] - shift
        if rough:
            rough = abs(step) > _ROUGHLY * gain and sweep < _MOST_SWEEPS // 2
        else:
            best = max(best, gain - slack)
            if max(slack, step) <= _CLOSE * gain:
                break
        gain += step
    return best * (1 - 100 * ROUNDING)
