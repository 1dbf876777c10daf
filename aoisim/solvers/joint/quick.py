"""The optimum of a network, where that takes no more than a few seconds."""

from aoisim.errors import TooLargeError
from aoisim.scenario.fleet import Fleet
from aoisim.solvers.joint.exact import ExactSolution
from aoisim.solvers.joint.fleet_space import FleetSpace
from aoisim.solvers.joint.growing import ENOUGH, Aim, solve_growing
from aoisim.solvers.memo import Memo

QUICK = Aim(1e-4, ENOUGH, max_iterations=3_000, most_work=80_000_000)
_MOST_DEVICES = 16

SOLVED: Memo[ExactSolution[FleetSpace] | None] = Memo(4)


def quick_optimum(fleet: Fleet, aim: Aim = QUICK) -> ExactSolution[FleetSpace] | None:
    """The solution on grown tables, converged or not. It knows nothing of links."""
    if fleet.size > _MOST_DEVICES or fleet.has_duty_limits or not fleet.follows_the_paper:
        return None

    def solve() -> ExactSolution[FleetSpace] | None:
        try:
            return solve_growing(fleet, aim)
        except TooLargeError:
            return None

    return SOLVED.answer(fleet, aim, solve)
