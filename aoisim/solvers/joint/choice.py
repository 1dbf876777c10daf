"""The best joint action in one state, by one step of lookahead on solved values."""

from typing import NamedTuple

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import kernel
from aoisim.solvers.certificate import TIE
from aoisim.solvers.joint.space import DEVICE, JointSpace, JointValues, Numbering, Terms, row_of


class Choice(NamedTuple):
    """Solved values, and room for one state's work."""

    values: Array
    numbering: Numbering
    terms: Terms
    prices: Array
    tie_margin: float
    sorts: bool
    """Whether equal devices stand in the order of their states, so that none is favoured."""
    previous: Array
    """For each device, the last equal one before it, or -1."""
    turns: Array
    """Of equal devices in one state, the one that has had fewer turns stands first."""
    order: Array
    """Which device stands in each device's place."""
    steps: Array
    """The next state for each place, action and outcome, or -1 if the action is barred."""
    chances: Array
    """Of each term."""
    action_costs: Array
    """Of each joint action, without its price."""
    local: Array
    expected: Array


def choice_on(values: JointValues[JointSpace], sorts: bool) -> Choice:
    """What the kernels of one thread work from. Its chances are those of each first profile."""
    space = values.space
    groups, devices = space.group_of.tolist(), len(space.tables)
    room = devices, *np.max([table.targets.shape[1:] for table in space.tables], axis=0)
    return Choice(
        values=values.matrix,
        numbering=space.numbering,
        terms=space.terms,
        prices=values.action_prices,
        tie_margin=values.tie_margin,
        sorts=sorts,
        previous=np.array(
            [max((j for j in range(k) if groups[j] == g), default=-1) for k, g in enumerate(groups)]
        ),
        turns=np.zeros(devices, np.int64),
        order=np.arange(devices),
        steps=np.zeros(room, np.int64),
        chances=space.terms.chances([table.chances[0] for table in space.tables]),
        action_costs=values.action_prices * 0,
        local=np.zeros(devices, np.int64),
        expected=values.action_prices * 0,
    )


@kernel
def sort_equals(previous: Array, turns: Array, numbers: Array, order: Array) -> None:
    """Sort the state numbers of equal devices, and set which device stands in each place."""
    for device in range(len(order)):
        number, at = numbers[device], device
        for _ in range(device):
            before = previous[at]
            if before < 0 or numbers[before] < number:
                break
            if numbers[before] == number and turns[order[before]] <= turns[device]:
                break
            numbers[at], order[at] = numbers[before], order[before]
            at = before
        numbers[at], order[at] = number, device


@kernel
def cheapest(choice: Choice) -> int:
    """The first of the best joint actions for `choice.steps`. `expected` gets their costs."""
    steps, local, expected = choice.steps, choice.local, choice.expected
    (actions, first_term, outcomes, _), (places, binomials) = choice.terms, choice.numbering
    devices, best = len(local), np.inf
    for action in range(len(actions)):
        total = choice.action_costs[action]
        for term in range(first_term[action], first_term[action + 1]):
            least = 0
            for place in range(devices):
                k = places[place, DEVICE]
                local[place] = steps[k, actions[action, k], outcomes[term, k]]
                least = min(least, local[place])
            if least < 0:
                total = np.inf
                break
            value = choice.values[row_of(places, binomials, local), local[devices - 1]]
            total += choice.chances[term] * value
        expected[action] = total + choice.prices[action]
        best = min(best, expected[action])
    action = 0
    while expected[action] > best + TIE * abs(best) + choice.tie_margin:
        action += 1
    return action
