"""Simulate and solve Age of Information scheduling with multi-packet updates.

The names in `__all__` are public, and stay. Every other module and name is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from aoisim.support.version import __version__

if TYPE_CHECKING:
    from aoisim import plots
    from aoisim.engines.simpy.simulation import Simulation
    from aoisim.experiments.compare import compare
    from aoisim.experiments.comparison import Comparison
    from aoisim.experiments.make_env import make_env
    from aoisim.experiments.simulate import simulate
    from aoisim.experiments.sweep import sweep
    from aoisim.metrics.result import Result
    from aoisim.model.codes import Action
    from aoisim.model.device import Device
    from aoisim.model.scenario import Scenario
    from aoisim.policies.agent import AgentPolicy
    from aoisim.policies.figures import evaluate, lower_bound
    from aoisim.policies.protocol import Observation, Policy, ScorePolicy
    from aoisim.policies.registry import load_policy, solve
    from aoisim.support.errors import AoisimError, AoisimWarning, PolicyError, TooLargeError
    from aoisim.traces.trace import Trace, load_trace
    from aoisim.views.viewer import view

__all__ = [
    "Action",
    "AgentPolicy",
    "AoisimError",
    "AoisimWarning",
    "Comparison",
    "Device",
    "Observation",
    "Policy",
    "PolicyError",
    "Result",
    "Scenario",
    "ScorePolicy",
    "Simulation",
    "TooLargeError",
    "Trace",
    "__version__",
    "compare",
    "evaluate",
    "load_policy",
    "load_trace",
    "lower_bound",
    "make_env",
    "plots",
    "simulate",
    "solve",
    "sweep",
    "view",
]

# Names load on first use, so that `aoisim --help` waits for no numerical library.
_HOMES = {
    "Action": "model.codes",
    "AgentPolicy": "policies.agent",
    "AoisimError": "support.errors",
    "AoisimWarning": "support.errors",
    "Comparison": "experiments.comparison",
    "Device": "model.device",
    "Observation": "policies.protocol",
    "Policy": "policies.protocol",
    "PolicyError": "support.errors",
    "Result": "metrics.result",
    "Scenario": "model.scenario",
    "ScorePolicy": "policies.protocol",
    "Simulation": "engines.simpy.simulation",
    "TooLargeError": "support.errors",
    "Trace": "traces.trace",
    "compare": "experiments.compare",
    "evaluate": "policies.figures",
    "load_policy": "policies.registry",
    "load_trace": "traces.trace",
    "lower_bound": "policies.figures",
    "make_env": "experiments.make_env",
    "simulate": "experiments.simulate",
    "solve": "policies.registry",
    "sweep": "experiments.sweep",
    "view": "views.viewer",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "plots":
            return importlib.import_module("aoisim.plots")
        if name not in _HOMES:
            raise AttributeError(f"module 'aoisim' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"aoisim.{_HOMES[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
