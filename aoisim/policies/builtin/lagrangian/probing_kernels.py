"""The scores and lines of `probing.py`: those of `overdue_kernels.py`, held down after a loss."""

import math

from aoisim.arrays import Array
from aoisim.jit import kernel, outlined_kernel
from aoisim.links.belief import chance_after, observe
from aoisim.models.paper.clocks import LAST_ANSWER, NEWEST, PACKETS_LEFT, READY_AT, read_answer
from aoisim.models.paper.codes import GENERATION
from aoisim.models.paper.state import grid_at
from aoisim.policies.builtin.lagrangian import overdue_kernels as overdue
from aoisim.policies.ranking.formula import WATCH, Rules, Scores
from aoisim.policies.ranking.tournament import NEVER, set_line
from aoisim.solvers.renewal.outage_kernels import RetryTerms, retry_wait

# The table of kinds goes on with two of the `RetryTerms`, and a link of `links/belief.py`.
TRY_PRICE, HELD_TRIES, LINK = range(overdue.KIND_COLUMNS, overdue.KIND_COLUMNS + 3)
# An account goes on with the last answer that was taken in, the wait that it calls for, and the
# device's belief.
ANSWER, WAIT, BELIEF = range(overdue.ACCOUNT_COLUMNS, overdue.ACCOUNT_COLUMNS + 3)


@kernel
def slots_since_belief(accounts: Array, device: int, slot: int) -> int:
    """How old a device's belief is."""
    return slot - read_answer(int(accounts[device, ANSWER]))[0]


@outlined_kernel
def _take_in(rules: Rules, grids: Array, clocks: Array, device: int, slot: int) -> None:
    """Bring a device's belief up to its last answer, and plan the next try."""
    kinds, kind, accounts = rules.kinds, rules.kind_of[device], rules.accounts
    link, belief = kinds[kind, LINK:], accounts[device, BELIEF:]
    sent, arrived = read_answer(clocks[LAST_ANSWER, device])
    observe(link, belief, max(slots_since_belief(accounts, device, sent), 0), arrived > 0)
    accounts[device, ANSWER], accounts[device, WAIT] = clocks[LAST_ANSWER, device], 0
    if arrived or sent < 0:
        return
    terms = RetryTerms(
        kinds[kind, TRY_PRICE],
        kinds[kind, overdue.PEAK_COST],
        kinds[kind, overdue.THRESHOLD],
        kinds[kind, overdue.LEAD],
        kinds[kind, overdue.WEIGHT],
        int(kinds[kind, overdue.CURVE]),
        kinds[kind, HELD_TRIES],
    )
    grid, left = grid_at(grids, device), clocks[PACKETS_LEFT, device]
    begun = left < grid.packets or grid.source == GENERATION
    keeps = begun and overdue.in_hand(rules, grids, clocks, device, slot)[0]
    pause = kinds[kind, overdue.PAUSE_COST] * keeps
    lead = left * kinds[kind, overdue.PACKET_SLOTS] if keeps else terms.lead
    peak = max(sent - clocks[NEWEST, device], 0) + lead
    wait = retry_wait(link, belief, terms, rules.cost_forms, rules.cost_sums, peak, pause)
    accounts[device, WAIT] = wait


@kernel
def _ceiling(rules: Rules, device: int) -> tuple[float, float]:
    """The slot of the planned try, in which a device's score may reach 0, and its rise a slot."""
    kinds, kind, wait = rules.kinds, rules.kind_of[device], rules.accounts[device, WAIT]
    sent = read_answer(int(rules.accounts[device, ANSWER]))[0]
    return sent + wait, kinds[kind, overdue.SLOPE] * kinds[kind, overdue.THRESHOLD] / wait


@kernel
def _is_rationed(rules: Rules, device: int) -> bool:
    """Whether a duty cycle makes even a spare channel too dear for an early try."""
    kinds, kind = rules.kinds, rules.kind_of[device]
    binds = kinds[kind, overdue.RELEASE] > 0.5 * kinds[kind, overdue.THRESHOLD]
    return bool(kinds[kind, overdue.DUTY] < 1 and binds)


@kernel
def probing_score(rules: Rules, grids: Array, clocks: Array, device: int, slot: int) -> Scores:
    """After a loss, a score starts from that of a fresh device, and is due at the planned try."""
    remembers = rules.kinds[rules.kind_of[device], LINK] > 1
    if remembers and rules.accounts[device, ANSWER] != clocks[LAST_ANSWER, device]:
        _take_in(rules, grids, clocks, device, slot)
    idle, going_on, restarting = overdue.overdue_score(rules, grids, clocks, device, slot)
    if not rules.accounts[device, WAIT]:
        return Scores(idle, going_on, restarting)
    due, rise = _ceiling(rules, device)
    most = rise * (slot - due)
    idle = math.inf if slot < due and _is_rationed(rules, device) else idle
    return Scores(idle, min(going_on, most), min(restarting, most))


@kernel
def probing_line(
    rules: Rules,
    grids: Array,
    clocks: Array,
    device: int,
    slot: int,
    lines: Array,
    until_arrival: bool,
) -> int:
    """The score is the lower of two lines, so either bounds it. The lower one now is taken.

    A sender is scored before its line is drawn, so its belief is up to date.
    """
    wakes = overdue.overdue_line(rules, grids, clocks, device, slot, lines, until_arrival)
    if not rules.accounts[device, WAIT] or clocks[READY_AT, device] > slot or wakes == NEVER:
        return wakes
    due, rise = _ceiling(rules, device)
    _, going_on, restarting = overdue.overdue_score(rules, grids, clocks, device, slot)
    if rise * (slot - due) < max(going_on, restarting):
        set_line(lines, device, due, 0.0, rise, 0.0)
        wakes = max(wakes, slot)
    return max(wakes, math.ceil(due)) if wakes != WATCH and _is_rationed(rules, device) else wakes


@kernel
def chance_of_answer(rules: Rules, device: int, slot: int) -> float:
    """How likely a packet sent in this slot is to be acknowledged."""
    link, accounts = rules.kinds[rules.kind_of[device], LINK:], rules.accounts
    since = max(slots_since_belief(accounts, device, slot), 0)
    return chance_after(link, accounts[device, BELIEF:], since)
