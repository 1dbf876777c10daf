"""The Bellman scan over a `JointSpace`.

Devices move independently, so the expectation splits. For each action of the outer devices,
whole rows are mixed, which vectorises; only then is the inner device's step looked up along the
mixed row. No matrix over the joint states is ever built.
"""

from aoisim.arrays import Array
from aoisim.jit import inline_kernel, kernel, vector_kernel
from aoisim.model.codes import CONTINUE, IDLE, RESTART
from aoisim.solvers.certificate import SLACK
from aoisim.solvers.joint.extremes import greater, lesser
from aoisim.solvers.joint.space import advance_row, row_of

_HUGE = 1e300


@kernel
def link_rows(
    places: Array,
    binomials: Array,
    steps: Array,
    useful: Array,
    actions: Array,
    first_term: Array,
    outcomes: Array,
    scratch: Array,
    targets: Array,
) -> None:
    """Fill targets[row, term] with the next row, or -1 at the first term of a useless action."""
    local, moved = scratch[0], scratch[1]
    outer = len(places) - 1
    for row in range(len(targets)):
        for action in range(len(actions)):
            worthwhile = True
            for place in range(outer):
                worthwhile &= useful[place, local[place], actions[action, place]]
            if not worthwhile:
                targets[row, first_term[action]] = -1
                continue
            for term in range(first_term[action], first_term[action + 1]):
                for place in range(outer):
                    own = actions[action, place]
                    moved[place] = steps[place, local[place], own, outcomes[term, place]]
                targets[row, term] = row_of(places, binomials, moved)
        advance_row(places, local)


@kernel
def mark_layers(idle_targets: Array, layer_start: Array) -> None:
    """Cut the rows into runs within which no row waits its way into an earlier one."""
    start = 0
    for row in range(len(idle_targets)):
        if start <= idle_targets[row] < row:
            start = row
        layer_start[row] = start


@inline_kernel
def _newest(values: Array, updated: Array, row: int, fresh_below: int) -> Array:
    newest: Array = updated[row] if row < fresh_below else values[row]
    return newest


@inline_kernel
def _blend(out: Array, base: float, a: float, first: Array, b: float, second: Array) -> None:
    for column in range(len(out)):
        out[column] = base + a * first[column] + b * second[column]


@inline_kernel
def _least_blend(out: Array, base: float, a: float, first: Array, b: float, second: Array) -> None:
    for column in range(len(out)):
        out[column] = lesser(out[column], base + a * first[column] + b * second[column])


@inline_kernel
def _add(out: Array, share: float, row: Array) -> None:
    for column in range(len(out)):
        out[column] += share * row[column]


@inline_kernel
def _fill(out: Array, value: float) -> None:
    for column in range(len(out)):
        out[column] = value


@inline_kernel
def _inner_any(
    best: Array, busy: Array, mixed: Array, steps: Array, chances: Array, price: float
) -> None:
    """The best of `busy`, and of the three actions of an inner device without arrivals."""
    through, lost = chances[CONTINUE, 0], chances[CONTINUE, 1]
    waits, goes_on = steps[IDLE, 0], steps[CONTINUE, 0]
    begins, fails = steps[RESTART, 0], steps[RESTART, 1]
    for column in range(len(best)):
        # A lost CONTINUE leads where idling does.
        idle = mixed[waits[column]]
        sending = lesser(
            through * mixed[goes_on[column]] + lost * idle,
            through * mixed[begins[column]] + lost * mixed[fails[column]],
        )
        best[column] = lesser(
            lesser(best[column], busy[waits[column]]), lesser(idle, price + sending)
        )


@inline_kernel
def _inner_one(best: Array, mixed: Array, steps: Array, chances: Array, price: float) -> None:
    """One action of an inner device with arrivals."""
    a, b, c, d = chances[0], chances[1], chances[2], chances[3]
    for column in range(len(best)):
        arrival = a * mixed[steps[0, column]] + b * mixed[steps[1, column]]
        none = c * mixed[steps[2, column]] + d * mixed[steps[3, column]]
        best[column] = lesser(best[column], price + arrival + none)


@inline_kernel
def _finish(
    new: Array, old: Array, best: Array, row_cost: float, costs: Array, gain: float, damping: float
) -> tuple[float, float]:
    least, greatest = _HUGE, -_HUGE
    for column in range(len(new)):
        cost = row_cost + costs[column]
        change = cost + best[column] - old[column] - gain
        new[column], best[column] = old[column] + damping * change, _HUGE
        least = lesser(least, change + SLACK * cost)
        greatest = greater(greatest, change - SLACK * cost)
    return least, greatest


@vector_kernel
def scan_rows(
    targets: Array,
    first_term: Array,
    weights: Array,
    has_spare: Array,
    prices: Array,
    row_costs: Array,
    inner_steps: Array,
    inner_chances: Array,
    inner_price: float,
    column_costs: Array,
    values: Array,
    updated: Array,
    gain: float,
    damping: float,
    fresh_below: Array,
    start: int,
    stop: int,
    scratch: Array,
) -> tuple[float, float]:
    """One damped Bellman update of some rows. Returns the least and greatest residual.

    A row reads the rows before `fresh_below[row]` from `updated`, and the rest from `values`.
    """
    best, mixed, busy = scratch[0], scratch[1], scratch[2]
    simple = inner_chances.shape[1] == 2
    least, greatest = _HUGE, -_HUGE
    _fill(best, _HUGE)
    for row in range(start, stop):
        _fill(busy, _HUGE)
        # Actions come with the most senders first, so `busy` is whole before one with a spare.
        for action in range(len(prices)):
            first, end = first_term[action], first_term[action + 1]
            if targets[row, first] < 0:
                continue
            second = min(first + 1, end - 1)
            a, b = weights[first], weights[second] if second > first else 0.0
            one = _newest(values, updated, targets[row, first], fresh_below[row])
            two = _newest(values, updated, targets[row, second], fresh_below[row])
            # If the inner device must idle and that is certain, minimise first, look up once.
            deferred = simple and not has_spare[action]
            if deferred and end - first <= 2:
                _least_blend(busy, prices[action], a, one, b, two)
                continue
            _blend(mixed, prices[action], a, one, b, two)
            for term in range(first + 2, end):
                more = _newest(values, updated, targets[row, term], fresh_below[row])
                _add(mixed, weights[term], more)
            if deferred:
                _least_blend(busy, 0.0, 1.0, mixed, 0.0, mixed)
            elif simple:
                _inner_any(best, busy, mixed, inner_steps, inner_chances, inner_price)
            else:
                for own in range(3 if has_spare[action] else 1):
                    price = 0.0 if own == IDLE else inner_price
                    _inner_one(best, mixed, inner_steps[own], inner_chances[own], price)
        low, high = _finish(
            updated[row], values[row], best, row_costs[row], column_costs, gain, damping
        )
        least, greatest = min(least, low), max(greatest, high)
    return least, greatest
