"""The scores and lines of `learning`: those of `lagrangian`, at the reliability learnt so far."""

import math

from aoisim.arrays import Array
from aoisim.jit import kernel, outlined_kernel
from aoisim.model.clocks import LAST_ANSWER, read_answer
from aoisim.policies.builtin.lagrangian import probing_kernels as probing
from aoisim.policies.builtin.lagrangian.probing_kernels import ANSWER, RECEIVED, ROW, TRIED
from aoisim.policies.ranking.formula import Rules, Scores

# The table has a row for each kind at each reliability, from 1 down by equal factors. The row ends
# with its own level, the number of levels, and the logarithm of that factor.
LEVEL, LEVELS, STEP = range(-3, 0)
# An outcome counts for less with each later one, so about this many make the estimate.
MEMORY = 64
# The estimate starts from so many packets' worth of this reliability.
PRIOR, _PRIOR_PACKETS = 0.7, 2


@outlined_kernel
def _learn(rules: Rules, code: int, device: int) -> None:
    """Count an outcome, and move the device to the row of its new estimate."""
    accounts, row, (sent, arrived) = rules.accounts, rules.kind_of[device], read_answer(code)
    level, levels, step = rules.kinds[row, LEVEL], rules.kinds[row, LEVELS], rules.kinds[row, STEP]
    # A loss counts only as far as no outage explains it.
    chance, when_up = probing.chance_of_answer(rules, device, sent), math.exp(-step * level)
    counted = 1.0 if arrived else min(max(chance / when_up - chance, 0.05) / (1.05 - chance), 1.0)
    accounts[device, RECEIVED] += arrived - accounts[device, RECEIVED] / MEMORY
    accounts[device, TRIED] += counted - accounts[device, TRIED] / MEMORY
    estimate = accounts[device, RECEIVED] + PRIOR * _PRIOR_PACKETS
    estimate /= accounts[device, TRIED] + _PRIOR_PACKETS
    accounts[device, ROW] = row - level + min(round(-math.log(estimate) / step), levels - 1)


@kernel
def _catch_up(rules: Rules, clocks: Array, device: int) -> None:
    rules.kind_of[device] = int(rules.accounts[device, ROW])
    if rules.accounts[device, ANSWER] != clocks[LAST_ANSWER, device]:
        _learn(rules, clocks[LAST_ANSWER, device], device)
        rules.kind_of[device] = int(rules.accounts[device, ROW])


@kernel
def learning_score(rules: Rules, shapes: Array, clocks: Array, device: int, slot: int) -> Scores:
    """`probing_score`, once the last answer is counted."""
    _catch_up(rules, clocks, device)
    return probing.probing_score(rules, shapes, clocks, device, slot)
