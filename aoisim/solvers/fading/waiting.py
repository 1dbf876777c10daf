"""The best wait before a packet, at one point of a table of `scans.py`."""

import math

from aoisim.arrays import Array
from aoisim.jit import kernel, outlined_kernel
from aoisim.models.cost_curves import cost_between
from aoisim.solvers.fading.problem import (
    MEASURES,
    ROUNDING,
    SLOTS,
    VALUE,
    Grid,
    Problem,
    Waits,
    between,
    locate,
    sag_of,
)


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
def list_outcomes(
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
        place, share = locate(problem, grid, place, here + waits[choice])
        later, beyond = locate(problem, grid, later, here + waits[choice] + 1)
        returns = 1 - beyond if later == point else 0.0
        lowest, highest = math.inf, -math.inf
        for state in range(len(reliabilities)):
            chance = reliabilities[state]
            for measure in range(MEASURES):
                total = cost if measure == VALUE else slots if measure == SLOTS else 0.0
                if chance > 0:
                    total += chance * between(arrived, place, share, state, measure)
                if chance < 1 and not returns:
                    total += (1 - chance) * between(lost, later, beyond, state, measure)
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
def decide(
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
