"""The Markov chain of the policy that is greedy for some values, on the states that it reaches.

A good policy reaches few of a network's states: often one in a thousand.
"""

from typing import NamedTuple

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import kernel, outlined_kernel
from aoisim.model.state import DEVICE_AGE, REMAINING, cells_of, states_of
from aoisim.solvers.joint.greedy import Lookahead, cheapest, lookahead_on, sort_equals
from aoisim.solvers.joint.lookahead import JointValues
from aoisim.solvers.joint.space import DEVICE, row_of
from aoisim.solvers.tables.chain import Chain


class Reached(NamedTuple):
    """All but `chances` have a row for each state, with the start first."""

    numbers: Array
    """Each device's state number."""
    places: Array
    """Where its value stands in the flattened matrix."""
    ahead: Array
    """The price and expected next value of its action."""
    actions: Array
    targets: Array
    """The next state for each outcome of the action, padded with some that have no chance."""
    chances: Array
    """A row for each joint action."""

    def rows(self, chosen: slice | Array) -> "Reached":
        """Some states, with their targets numbered as before."""
        return self._replace(**{name: getattr(self, name)[chosen] for name in self._fields[:-1]})


class _Search(NamedTuple):
    steps: Array
    """As `Lookahead.steps`, for each state of each device. A device's begin at its offset."""
    kept: Array
    """Each of these states once it is tidy."""
    offsets: Array
    seen: Array
    """For each place in the matrix, 0, or one more than its number among the reached states."""
    numbers: Array
    found: Array


@kernel
def _visit(look: Lookahead, search: _Search, chain: Reached) -> int:
    """The number of `search.numbers` among the reached states. A new one is added, if it fits."""
    (places, binomials), local, numbers = look.numbering, look.local, search.numbers
    if look.tidies:
        sort_equals(look.previous, look.turns, numbers, look.order)
    for place in range(len(local)):
        local[place] = numbers[places[place, DEVICE]]
    at = row_of(places, binomials, local) * look.values.shape[1] + local[len(local) - 1]
    if search.seen[at]:
        return int(search.seen[at] - 1)
    new = int(search.found[0])
    search.found[0] += 1
    if new < len(chain.places):
        chain.places[new], search.seen[at] = at, new + 1
        for k in range(len(numbers)):
            chain.numbers[new, k] = numbers[k]
    return new


@outlined_kernel
def _explore(look: Lookahead, search: _Search, chain: Reached) -> None:
    """Follow the policy from `search.numbers`, until nothing is new or there is no more room."""
    (actions, first_term, outcomes, _), offsets = look.terms, search.offsets
    done = _visit(look, search, chain)
    while done < search.found[0] <= len(chain.places):
        for k in range(len(offsets)):
            state = offsets[k] + chain.numbers[done, k]
            for action in range(3):
                for outcome in range(4):
                    look.steps[k, action, outcome] = search.steps[state, action, outcome]
        chain.actions[done] = action = cheapest(look)
        chain.ahead[done] = look.expected[action]
        for term in range(first_term[action], first_term[action + 1]):
            for k in range(len(offsets)):
                moved = look.steps[k, actions[action, k], outcomes[term, k]]
                search.numbers[k] = search.kept[offsets[k] + moved]
            chain.targets[done, term - first_term[action]] = _visit(look, search, chain)
        done += 1


def _tables_of(chain: Chain, drops_at: int) -> tuple[Array, Array]:
    steps = np.full((chain.size, 3, 4), -1, np.int32)
    steps[:, :, : chain.next.shape[2]] = chain.next
    steps[~chain.useful] = -1
    states = states_of(chain.shape, chain.cells)
    dropped = states[DEVICE_AGE] >= drops_at
    states[DEVICE_AGE, dropped], states[REMAINING, dropped] = 0, chain.shape.longest
    return steps, chain.index[cells_of(chain.shape, states)]


class Explorer:
    """Finds the chain for any values on one space, if it has at most `room` states."""

    def __init__(self, values: JointValues, tidies: bool, room: int) -> None:
        self.look, self._space, self._room = lookahead_on(values, tidies), values.space, room
        widths, chains = np.diff(self.look.terms.first_term), values.space.chains
        self._chances = np.zeros((len(widths), widths.max()))
        self._chances[np.arange(widths.max()) < widths[:, None]] = self.look.terms.chances
        drops = self.look.drops_at if tidies else np.full(len(chains), np.inf)
        steps, kept = zip(*map(_tables_of, chains, drops), strict=True)
        self._search = _Search(
            np.concatenate(steps),
            np.concatenate(kept),
            offsets=np.cumsum([0, *(chain.size for chain in chains[:-1])]),
            seen=np.zeros(values.matrix.size, np.int32),
            numbers=np.zeros(len(chains), np.int64),
            found=np.zeros(1, np.int64),
        )

    def reached(self, matrix: Array) -> Reached | None:
        """The chain, or None if there is no room for it."""
        room, search = self._room, self._search
        chain = Reached(
            numbers=np.zeros((room, len(search.numbers)), np.int32),
            places=np.zeros(room, np.int64),
            ahead=np.zeros(room),
            actions=np.zeros(room, np.int32),
            targets=np.zeros((room, self._chances.shape[1]), np.uint32),
            chances=self._chances,
        )
        search.numbers[:], search.found[0] = [own.start for own in self._space.chains], 0
        _explore(self.look._replace(values=matrix), search, chain)
        count = search.found[0]
        search.seen[chain.places[:count]] = 0
        if count > room:
            return None
        return chain.rows(slice(count))

    def costs(self, chain: Reached) -> Array:
        """Each state's cost."""
        return np.asarray(sum(map(np.take, self._space.costs, chain.numbers.T)))
