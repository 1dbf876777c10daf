"""The SimPy network as a Gymnasium environment. Only `make_env` imports this."""

from typing import Any, ClassVar

import gymnasium
import numpy as np

from aoisim.engines.simpy.simulation import Simulation, Step
from aoisim.model.codes import Action
from aoisim.model.scenario import Scenario
from aoisim.policies.agent import decode, encode, highest_observation
from aoisim.policies.protocol import Observation, Policy
from aoisim.support.arrays import Array
from aoisim.support.errors import AoisimError


class _Told(Policy):
    """Does what the agent last said."""

    def __init__(self) -> None:
        self.name = "agent"
        self.decision: dict[int, Action] = {}

    def decide(self, observation: Observation) -> dict[int, Action]:
        return self.decision


class NetworkEnv(gymnasium.Env[Array, Any]):
    """A step is a slot, and its reward is minus the slot's cost. An episode is cut at `slots`."""

    metadata: ClassVar[dict[str, Any]] = {"render_modes": ["ansi"], "render_fps": 4}  # type: ignore[misc]

    def __init__(
        self, scenario: Scenario, slots: int, trace: bool = False, render_mode: str | None = None
    ) -> None:
        if render_mode not in (None, "ansi"):
            raise AoisimError(f'render_mode = {render_mode!r}: use "ansi", or leave it out.')
        self.scenario, self.render_mode = scenario, render_mode
        self._slots, self._trace, self._told = slots, trace, _Told()
        fleet = scenario.fleet
        self._highest = highest_observation(scenario)
        # Gymnasium's checker objects to a side of no width, which a missing buffer would have.
        high = np.maximum(self._highest, 1)
        self.observation_space = gymnasium.spaces.Box(0, high, dtype=np.int64)
        choices = 2 * fleet.size + 1
        self.action_space = (
            gymnasium.spaces.Discrete(choices)
            if fleet.channels == 1
            else gymnasium.spaces.MultiDiscrete([choices] * fleet.channels)
        )
        self.simulation: Simulation | None = None
        self._seed, self._episode = scenario.run.seed, -1
        self._last: Step | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """With a seed, meet the draws of `simulate(seed=seed)`; without, the next replication's."""
        super().reset(seed=seed)
        self._seed, self._episode = (self._seed, self._episode + 1) if seed is None else (seed, 0)
        self.simulation = Simulation(
            self.scenario,
            self._told,
            seed=self._seed,
            warmup=0,
            replication=self._episode,
            trace=self._trace,
        )
        self._last, seen = None, self.simulation.observe()
        return encode(seen, self._highest), {"age": seen.age.copy()}

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Run one slot."""
        if self.simulation is None:
            raise gymnasium.error.ResetNeeded("Call reset() before step().")
        self._told.decision = decode(action, self.scenario.fleet.size, self.scenario.fleet.channels)
        self._last, seen = self.simulation.step(), self.simulation.observe()
        info = {"age": seen.age.copy(), "outcomes": self._last.outcomes}
        return encode(seen, self._highest), -self._last.cost, False, seen.slot >= self._slots, info

    def render(self) -> Any:
        """The last slot in words."""
        return str(self._last or "No slot has run.") if self.render_mode else None
