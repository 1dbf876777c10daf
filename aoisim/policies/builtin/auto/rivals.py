"""The built-in policies that are cheap enough for `auto` to race."""

from contextlib import suppress

from aoisim.errors import TooLargeError
from aoisim.policies.builtin import builtin_policy
from aoisim.policies.builtin.lagrangian.overdue import unheard_chances
from aoisim.policies.builtin.lagrangian.priced import PricedTables
from aoisim.policies.builtin.max_weight import MaxWeight
from aoisim.policies.builtin.round_robin import RoundRobin
from aoisim.policies.compiled import CompiledPolicy
from aoisim.policies.solution import Report
from aoisim.scenario.caveats import has_exact_mdp
from aoisim.scenario.scenario import Scenario
from aoisim.scenario.timescales import carried_queues

# The most states, over all tables, that each takes a few tenths of a second for.
_TABLE_STATES = {"lagrangian": 200_000, "decomposed": 500_000, "whittle": 10_000, "greedy": 500_000}
# A policy with tables looks at every device in every slot.
_MOST_DEVICES_A_CHANNEL, _MOST_KINDS = 150, 20


def rules_of_thumb(scenario: Scenario) -> list[CompiledPolicy]:
    """The rivals that need no solver. Neither drops an update from a queue that can be carried."""
    keeps = {"keeps": carried_queues(scenario.fleet) * 1.0}
    return [MaxWeight(scenario, keeps, Report()), RoundRobin(scenario, {}, Report())]


def rivals(base: CompiledPolicy) -> list[CompiledPolicy]:
    """Those of a solved `lagrangian`. The likeliest winners come first."""
    scenario, fleet, names = base.scenario, base.scenario.fleet, []
    if unheard_chances(fleet).any():
        return []  # no trial shows what they lose by sending again what has arrived
    if len(fleet.kinds) <= _MOST_KINDS:
        # Tables know nothing of queues, and would drop what they hold.
        drops = (carried_queues(fleet) & (fleet.by_kind("packets") > 1)).any()
        if fleet.size <= _MOST_DEVICES_A_CHANNEL * fleet.channels and not drops:
            states = sum(kind.grid.size for kind in fleet.capped.kinds)
            names += [name for name, most in _TABLE_STATES.items() if states <= most]
        # Where the plan rests on the network as it is, knowing less cannot help.
        names += [] if has_exact_mdp(fleet) else ["learning"]
    found = rules_of_thumb(scenario)
    for name in names:
        with suppress(TooLargeError):
            if name != "lagrangian":
                found.append(builtin_policy(name).solved_for(scenario, {}))
            elif not isinstance(base, PricedTables):
                found.append(PricedTables.beside(base, 1e-4))
    return found
