"""The scans of the per-device solver."""

import math

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import kernel
from aoisim.model.codes import CONTINUE, IDLE, RESTART
from aoisim.model.law import after
from aoisim.model.state import Shape, cell_of, state_at
from aoisim.solvers.certificate import SLACK, TIE

# Who decides whether the device sends: chance; the device, which may not give up at the cap; or
# the device, which may.
SCHEDULED, PERSISTENT, FREE = range(3)

# The columns of a work table: the value, and its slopes in the gain and in the price.
VALUE, TIME, USAGE = range(3)


@kernel
def scan(
    successors: Array,
    useful: Array,
    ages: Array,
    chances: Array,
    costs: Array,
    surcharges: Array,
    mode: int,
    chance: float,
    price: float,
    gain: float,
    count: int,
    work: Array,
) -> tuple[float, float]:
    """Update the first `count` states in place. Returns the least and greatest change."""
    least = greatest = 0.0
    outcomes = successors.shape[2]
    for state in range(count):
        cost = costs[ages[state]] + (surcharges[state] if state < len(surcharges) else 0.0)
        idle_sum = idle_stay = 0.0
        for outcome in range(0, outcomes, 2):
            target = successors[state, IDLE, outcome]
            if target == state:
                idle_stay += chances[IDLE, outcome]
            else:
                idle_sum += chances[IDLE, outcome] * work[target, VALUE]
        stuck = successors[state, IDLE, 0] == state
        ready = useful[state, RESTART] or useful[state, CONTINUE]
        may_idle = mode == FREE or (mode == PERSISTENT and not stuck) or not ready
        best, best_action, best_stay = np.inf, IDLE, 0.0
        for action in range(3):
            if not (may_idle if action == IDLE else useful[state, action]):
                continue
            sending = 0.0 if action == IDLE else chance
            total, stay = (1 - sending) * idle_sum, (1 - sending) * idle_stay
            if action != IDLE:
                for outcome in range(outcomes):
                    target = successors[state, action, outcome]
                    if target == state:
                        stay += sending * chances[action, outcome]
                    else:
                        total += sending * chances[action, outcome] * work[target, VALUE]
            total += cost - gain + sending * price
            # A state that can lead to itself is solved for, unless it can lead nowhere else.
            if stay > 1 - 1e-14:
                total += work[state, VALUE]
                stay = 1.0
            elif stay > 0:
                total /= 1 - stay
            # Near ties keep the earlier action, so that rounding cannot flip the usage.
            if total + TIE * (abs(total) + gain) < best:
                best_action, best_stay = action, stay
            best = min(best, total)

        sending = 0.0 if best_action == IDLE else chance
        time, usage = 1.0, sending
        for action in (IDLE, best_action):
            share = 1 - sending if action == IDLE else sending
            if share > 0:
                for outcome in range(outcomes):
                    target = successors[state, action, outcome]
                    if target != state or best_stay == 1:
                        time += share * chances[action, outcome] * work[target, TIME]
                        usage += share * chances[action, outcome] * work[target, USAGE]
            if best_action == IDLE:
                break
        if 0 < best_stay < 1:
            time /= 1 - best_stay
            usage /= 1 - best_stay
        change = best - work[state, VALUE]
        least = min(least, change + SLACK * cost)
        greatest = max(greatest, change - SLACK * cost)
        work[state, VALUE], work[state, TIME], work[state, USAGE] = best, time, usage
    return least, greatest


@kernel
def recentre(work: Array, anchor: int, gain_step: float) -> None:
    """Move the values to a new gain, and make every column 0 at the anchor."""
    value, time, usage = work[anchor, VALUE], work[anchor, TIME], work[anchor, USAGE]
    for state in range(len(work)):
        work[state, TIME] -= time
        work[state, USAGE] -= usage
        work[state, VALUE] -= value + gain_step * work[state, TIME]


@kernel
def sending_advantages(
    shape: Shape,
    chances: Array,
    index: Array,
    values: Array,
    states: Array,
    margin: float,
    advantages: Array,
) -> None:
    """Fill advantages[action - 1, n] with how far each action beats idling in expected next value.

    They are NaN where a successor is outside the chain. Those within rounding of 0, or of each
    other, are made equal so that the tie rules decide.
    """
    for column in range(states.shape[1]):
        state = state_at(states, column)
        idle = size = 0.0
        for action in range(3):
            expected = 0.0
            for outcome in range(chances.shape[1]):
                if chances[action, outcome] > 0:
                    target = index[cell_of(shape, after(shape, state, action, outcome))]
                    value = values[target] if target >= 0 else math.nan
                    expected += chances[action, outcome] * value
                    size = max(size, abs(value))
            if action == IDLE:
                idle = expected
            else:
                advantages[action - 1, column] = idle - expected
        for action in (CONTINUE, RESTART):
            if abs(advantages[action - 1, column]) <= TIE * size + margin:
                advantages[action - 1, column] = 0.0
        if abs(advantages[0, column] - advantages[1, column]) <= TIE * size + margin:
            advantages[1, column] = advantages[0, column]
