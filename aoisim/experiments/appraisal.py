"""All that can be said of a solved policy without a long run."""

from typing import Any

from aoisim.experiments.simulate import measure
from aoisim.model.caveats import scenario_caveats
from aoisim.model.scenario import RunSettings
from aoisim.policies.registry import policy_warnings
from aoisim.policies.solved import SolvedPolicy

_PROBE_DEVICE_SLOTS = 30_000_000


def appraise(policy: SolvedPolicy) -> dict[str, Any]:
    """What `aoisim solve` reports. A short run finds out whether the cap or a limit is hit."""
    scenario, fleet = policy.scenario, policy.scenario.fleet
    cap = int(fleet.shape_row("receiver_cap").max())
    slots = max(min(max(20_000, 20 * cap), _PROBE_DEVICE_SLOTS // fleet.size), 100)
    probe = measure(
        scenario, policy, RunSettings(policy=policy.name, slots=slots, engine="compiled")
    )
    return {
        "policy": policy.name,
        "cost": policy.cost,
        "cost_bounds": policy.cost_bounds and list(policy.cost_bounds),
        "converged": policy.converged,
        "states": policy.states,
        "iterations": policy.iterations,
        "solve_seconds": policy.solve_seconds,
        "age_cap": cap,
        **policy.details,
        "warnings": [*probe._diagnosis.alarms, *policy_warnings(policy), *scenario_caveats(fleet)],
    }
