"""All that can be said of a solved policy without a long run."""

from typing import Any

from aoisim.engines.setup import set_up
from aoisim.engines.simpy.part_list import PartList
from aoisim.experiments.replications import measure
from aoisim.policies.builtin.lagrangian.overdue import MostOverdue
from aoisim.policies.compiled import CompiledPolicy
from aoisim.scenario.caveats import bound_caveats, bound_model, scenario_caveats
from aoisim.scenario.scenario import RunSettings

_PROBE_DEVICE_SLOTS = 30_000_000
_PROBE_SIMPY_SLOTS = 20_000


def _alarms(policy: CompiledPolicy) -> list[str]:
    """A short run finds out whether a cap or a limit is hit. A plan meets neither."""
    scenario, fleet = policy.scenario, policy.scenario.fleet
    if isinstance(policy, MostOverdue) or policy.has_beliefs:
        return []
    longest = fleet.age_cap or int(policy.cycle_slots().max())
    slots = max(min(max(20_000, 20 * longest), _PROBE_DEVICE_SLOTS // fleet.size), 100)
    slots = min(slots, _PROBE_SIMPY_SLOTS) if fleet.has_feedback.any() else slots
    return measure(set_up(scenario, policy, RunSettings(slots=slots), PartList(), "auto")).alarms


def solve_report(policy: CompiledPolicy) -> dict[str, Any]:
    """What `aoisim solve` reports."""
    fleet, bounded = policy.scenario.fleet, policy.knows_bound_of(policy.scenario)
    details = {k: v for k, v in policy.details.items() if bounded or "lower_bound" not in k}
    return {
        "policy": policy.name,
        "cost": policy.cost,
        "cost_bounds": policy.cost_bounds and list(policy.cost_bounds),
        "converged": policy.converged,
        "states": policy.states,
        "iterations": policy.iterations,
        "solve_seconds": policy.solve_seconds,
        "age_cap": fleet.age_cap,
        **details,
        **({"bound_model": bound_model(fleet)} if bounded else {}),
        "warnings": [
            *_alarms(policy),
            *policy.notes(),
            *scenario_caveats(fleet),
            *(bound_caveats(fleet) if bounded else ()),
        ],
    }
