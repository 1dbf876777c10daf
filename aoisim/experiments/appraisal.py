"""All that can be said of a solved policy without a long run."""

from typing import Any

from aoisim.experiments.simulate import measure
from aoisim.model.caveats import scenario_caveats
from aoisim.model.scenario import RunSettings
from aoisim.policies.overdue import MostOverdue
from aoisim.policies.registry import policy_warnings
from aoisim.policies.solved import SolvedPolicy

_PROBE_DEVICE_SLOTS = 30_000_000


def _alarms(policy: SolvedPolicy) -> list[str]:
    """A short run finds out whether a cap or a limit is hit. A plan meets neither."""
    scenario, fleet = policy.scenario, policy.scenario.fleet
    if isinstance(policy, MostOverdue):
        return []
    longest = fleet.age_cap or int(policy._cycle_slots().max())
    slots = max(min(max(20_000, 20 * longest), _PROBE_DEVICE_SLOTS // fleet.size), 100)
    run = RunSettings(policy=policy.name, slots=slots, engine="compiled")
    return measure(scenario, policy, run)._alarms


def appraise(policy: SolvedPolicy) -> dict[str, Any]:
    """What `aoisim solve` reports."""
    fleet = policy.scenario.fleet
    return {
        "policy": policy.name,
        "cost": policy.cost,
        "cost_bounds": policy.cost_bounds and list(policy.cost_bounds),
        "converged": policy.converged,
        "states": policy.states,
        "iterations": policy.iterations,
        "solve_seconds": policy.solve_seconds,
        "age_cap": fleet.age_cap,
        **policy.details,
        "warnings": [*_alarms(policy), *policy_warnings(policy), *scenario_caveats(fleet)],
    }
