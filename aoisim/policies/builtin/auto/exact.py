"""The optimum as `auto` takes it: only where it is quick, true to the network, and fair."""

from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from aoisim.arrays import Array
from aoisim.errors import AoisimError
from aoisim.model.caveats import has_exact_mdp
from aoisim.model.kind import check_grids
from aoisim.model.scenario import Scenario
from aoisim.model.state import DEVICE_AGE, RECEIVER_AGE, cells_of, states_of
from aoisim.policies.builtin.optimal.policy import OnGrownTables, Optimal
from aoisim.policies.builtin.optimal.solving import (
    METHODS,
    is_quick_under_one_cap,
    solve_optimal,
    tidy_solution,
)
from aoisim.policies.compiled import CompiledPolicy
from aoisim.policies.fairness import abandoned, treats_equals_alike
from aoisim.policies.gaps import SCREENING_SEED
from aoisim.policies.solution import Effort, Report
from aoisim.policies.table import ASK_INSTEAD, threshold_frame
from aoisim.policies.trials import Trials
from aoisim.solvers.certificate import is_closed
from aoisim.solvers.joint.growing import ENOUGH, Aim
from aoisim.solvers.joint.quick import quick_optimum

if TYPE_CHECKING:
    import pandas as pd

_TRIAL_SLOTS, _TRIAL_BATCHES = 5_000, 10


class _AnswersByDevice(Optimal):
    """Gives thresholds in the form that `lagrangian` does, whatever `auto` has chosen."""

    def thresholds(self, device: int | str = 0) -> "pd.DataFrame":
        """The least device age at which RESTART is the better action, with the others fresh."""
        fleet = self.scenario.fleet.capped
        index = fleet.index(device)
        kind = fleet.kinds[fleet.kind_of[index]]
        check_grids([kind], ASK_INSTEAD)
        chain = self._joint.space.chains[index]
        own = states_of(kind.shape, np.arange(kind.shape.size))
        own = np.minimum(own, np.array(chain.shape.highest)[:, None])
        states = np.repeat(self.fleet.start_state()[None], chain.size, axis=0)
        states[:, :, index] = states_of(chain.shape, chain.cells).T
        _, going_on, restarting = self.scores_in(states)[:, :, index].T
        numbers = chain.index[cells_of(chain.shape, own)]
        # Looking ahead from a state that no run reaches is slow. Its update is dropped if too old.
        too_old = own[DEVICE_AGE] > np.minimum(
            own[RECEIVER_AGE] - chain.shape.longest, chain.shape.device_cap - 1
        )
        restarts = (restarting > going_on + self._joint.tie_margin)[numbers]
        return threshold_frame(kind.shape, np.where(numbers >= 0, restarts, too_old), {})


class _OnGrownTables(_AnswersByDevice, OnGrownTables):
    pass


def exact_policy(scenario: Scenario, arrays: dict[str, Array], report: Report) -> CompiledPolicy:
    """The policy that the arrays of `optimal` stand for."""
    return (_OnGrownTables if "caps" in arrays else _AnswersByDevice)(scenario, arrays, report)


def fair_optimum(scenario: Scenario, effort: Effort, aim: Aim) -> CompiledPolicy | None:
    """The optimal policy, or None if `auto` must choose another."""
    fleet, policy = scenario.fleet, None
    if not has_exact_mdp(fleet):
        return None
    if not fleet.has_duty_limits:
        if solved := quick_optimum(fleet, aim):
            policy = exact_policy(scenario, *tidy_solution(solved, aim))
    elif fleet.is_capped and is_quick_under_one_cap(fleet):
        with suppress(AoisimError):
            policy = exact_policy(scenario, *solve_optimal(fleet, effort, METHODS[0]))
    bounds = policy and policy.report.cost_bounds
    if not policy or not bounds or (policy.warnings and fleet.has_duty_limits):
        return None
    if not policy.converged and not is_closed(bounds, ENOUGH, 0.0):
        return None
    trials = Trials(policy)
    slots = int(max(_TRIAL_SLOTS, min(20 * trials.cycle, 50 * _TRIAL_SLOTS)))
    trial = trials.run(policy, slots, SCREENING_SEED, _TRIAL_BATCHES)
    is_fair = treats_equals_alike(fleet, trial) and not abandoned(trials, trial).any()
    return policy if is_fair else None
