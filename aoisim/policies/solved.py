"""What all policies that are bound to a scenario share."""

import copy
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aoisim.model.clocks import DELIVERIES, clocks_showing
from aoisim.model.codes import Action
from aoisim.model.fleet import Fleet
from aoisim.model.scenario import Scenario
from aoisim.model.timescales import cycle_slots
from aoisim.policies.protocol import Decision, Observation, Policy
from aoisim.policies.queries import capped_states, joint_states, query_states
from aoisim.policies.storage import write_policy
from aoisim.policies.table import PolicyTable, tabulate
from aoisim.support import limits
from aoisim.support.arrays import Array
from aoisim.support.errors import AoisimError, PolicyError
from aoisim.support.files import PathLike

if TYPE_CHECKING:
    import pandas as pd

_CHEAP_STATES = 200_000
_MOST_CHEAP_DEVICES = 64
# Ages past the cap for tables that make less than this share of the cost are not worth a word.
_UNSEEN = 1e-4

NO_SCORES = np.zeros((3, 0))
"""The scores of a slot that is not traced."""


class Controller(NamedTuple):
    """One run of a policy, as both engines drive it.

    choose(plan, shapes, clocks, slot, picks, scores) writes the senders in rising order into
    picks[0] and their actions into picks[1], and returns how many there are. In a traced slot it
    also writes into scores[action, device] what does not follow from the states alone.
    """

    choose: Callable[..., int]
    plan: tuple[Any, ...]
    forget: Callable[[], None] = lambda: None
    """Tells the policy that its last picks may not have been followed."""


class Effort(NamedTuple):
    """How hard to solve."""

    tolerance: float
    max_iterations: int | None


@dataclass(frozen=True)
class Report:
    """What a solver says of its work."""

    states: int = 0
    iterations: int = 0
    converged: bool = True
    cost_bounds: tuple[float, float] | None = None
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Evaluation:
    """A computed cost and the bounds that certainly hold it."""

    cost: float
    cost_bounds: tuple[float, float]
    converged: bool
    states: int
    duty_cycles: Mapping[str, float]
    """The share of slots on a channel, for each device that has a limit."""
    warnings: tuple[str, ...] = ()


class SolvedPolicy(Policy):
    """A policy made by `solve` or `load_policy`. docs/reference/api.md describes its use.

    A built-in policy is its `_solve`, which returns plain arrays, and whatever it builds from
    them. Saving, loading and sending it to a worker all go through those arrays.
    """

    _kind: ClassVar[str]
    _options: ClassVar[tuple[str, ...]] = ()
    _tabular: ClassVar[bool] = True
    """Whether it rests on tables, and so takes an age past their cap for the cap itself."""

    def __init__(self, scenario: Scenario, arrays: Mapping[str, Array], report: Report) -> None:
        self.scenario = scenario
        self.name = self._kind
        self.states, self.iterations = report.states, report.iterations
        self.converged, self.details = report.converged, dict(report.details)
        if self._tabular and not scenario.fleet.is_capped:
            self.details["table_cap"] = scenario.fleet.table_cap
        self.warnings = list(report.warnings)
        self.solve_seconds = 0.0
        self._fleet = scenario.fleet.capped if self._tabular else scenario.fleet
        self._arrays, self._report = arrays, report
        self._delegated: Controller | None = None
        self._prepare()

    @classmethod
    def _solve(
        cls, fleet: Fleet, effort: Effort, **options: Any
    ) -> tuple[dict[str, Array], Report]:
        return {}, Report()

    @classmethod
    def _made(
        cls, scenario: Scenario, arrays: Mapping[str, Array], report: Report
    ) -> "SolvedPolicy":
        """The policy that some solved or loaded arrays stand for."""
        return cls(scenario, arrays, report)

    def _prepare(self) -> None:
        """Build what runs need from `_arrays`."""

    def _start(self, seed: int, replication: int) -> Controller:
        raise NotImplementedError

    def _scores(self, states: Array) -> Array:
        """scores[n, action, device] for states[n, field, device]; NaN where there are none."""
        return np.full((len(states), 3, self._fleet.size), np.nan)

    def _fill_scores(self, states: Array, scores: Array) -> None:
        """Add to traced slots' scores those of CONTINUE and RESTART."""
        scores[:, 1:] = self._scores(capped_states(self._fleet, states))[:, 1:]

    def _actions(self, states: Array) -> Array:
        raise AoisimError(
            f"{self.name} remembers past slots, so a state alone does not decide its action. "
            "Simulate it instead."
        )

    def _values(self, states: Array) -> Array:
        raise AoisimError(f"{self.name} has no value function. Use optimal or lagrangian.")

    def _choices(self, cells: Array) -> tuple[Array, Array, Array]:
        actions = self._actions(joint_states(self._fleet.capped, cells))
        return np.arange(len(cells)), actions, np.ones(len(cells))

    def _evaluate(self, most: int = limits.EVALUATED_STATES) -> Evaluation:
        from aoisim.solvers.evaluation import long_run

        fleet = self._fleet.capped
        self._actions(fleet.start_state()[None])  # refuses if the policy has a memory
        run = long_run(fleet, self._choices, most)
        duty = {fleet.names[k]: share for k, share in run.duty_cycles.items()}
        notes: tuple[str, ...] = ()
        # A policy that tells the ages past the cap apart may gain or lose about what they cost.
        room = 0.0 if self._tabular or math.isinf(run.past_the_cap) else max(run.past_the_cap, 0)
        bounds = max(run.bounds[0] - room, 0.0), run.bounds[1] + room
        if not self._tabular and run.past_the_cap > _UNSEEN * run.bounds[0]:
            notes = (
                f"This is the cost of {self.name} if it told no ages apart above "
                f"{self._fleet.table_cap}. It does, so simulate it to be sure.",
            )
        return Evaluation(sum(bounds) / 2, bounds, run.converged, run.states, duty, notes)

    def _cycle_slots(self) -> Array:
        """For each kind, about the slots from one delivery to the next."""
        return cycle_slots(self.scenario.fleet)

    def _solved_for(self, scenario: Scenario) -> bool:
        return scenario is self.scenario or scenario.fleet.problem == self.scenario.fleet.problem

    def _check_fits(self, scenario: Scenario) -> None:
        if self._solved_for(scenario):
            return
        # Files of format 1 give the cap that was chosen for their tables as if the user had set it.
        same_tables = not self._arrays or self._tabular
        if not same_tables or scenario.fleet.capped.problem != self._fleet.capped.problem:
            raise PolicyError(
                f"The policy {self.name} was solved for another scenario ({self.scenario}), with "
                "other devices, channels, costs or caps. Solve it again for this one."
            )

    def _fitted_to(self, scenario: Scenario) -> "SolvedPolicy":
        """This policy, with the costs that it reports being those of `scenario`."""
        self._check_fits(scenario)
        if self._solved_for(scenario):
            return self
        fitted = copy.copy(self)
        fitted.scenario, fitted._report = scenario, replace(self._report, cost_bounds=None)
        fitted.details = {key: value for key, value in self.details.items() if "bound" not in key}
        fitted._fleet = scenario.fleet.capped if self._tabular else scenario.fleet
        return fitted

    @functools.cached_property
    def cost_bounds(self) -> tuple[float, float] | None:
        """Bounds on the long-run cost, or None where only a simulation can tell it."""
        return self._report.cost_bounds or self._cheap_bounds()

    def _cheap_bounds(self) -> tuple[float, float] | None:
        if self._fleet.size > _MOST_CHEAP_DEVICES:
            return None
        try:
            found = self._evaluate(_CHEAP_STATES)
        except AoisimError:
            return None
        return found.cost_bounds if math.isfinite(found.cost) and not found.warnings else None

    @property
    def cost(self) -> float | None:
        """The middle of `cost_bounds`."""
        return sum(self.cost_bounds) / 2 if self.cost_bounds else None

    def action(self, **state: ArrayLike) -> Array:
        """Each device's action, given receiver_age, device_age, remaining and buffer_age."""
        states, shape = query_states(self._fleet, state)
        return self._actions(states).reshape(shape)

    def value(self, **state: ArrayLike) -> Any:
        """The value of a state, less that of the state in which a run starts."""
        states, shape = query_states(self._fleet, state)
        start = self._values(self._fleet.start_state()[None])
        return (self._values(states) - start).reshape(shape[:-1])[()]

    def table(self) -> PolicyTable:
        """The action in every state of the paper's grid."""
        return tabulate(self.scenario, self._actions)

    def thresholds(self, device: int | str = 0) -> "pd.DataFrame":
        """The least device age at which a device restarts, for each value of the rest."""
        return self.table().thresholds(device)

    def save(self, path: PathLike) -> None:
        """Write the policy and its scenario to a file for `load_policy` or `--policy`."""
        header = {"policy": self._kind, "name": self.name, "report": vars(self._report)}
        write_policy(path, self.scenario, header, self._arrays)

    def reset(self, scenario: Scenario, rng: np.random.Generator) -> None:
        self._check_fits(scenario)
        self._delegated = self._start(int(rng.integers(2**63)), 0)

    def decide(self, observation: Observation) -> Decision:
        """What this policy would do, for use inside another policy."""
        if observation.age.shape != (self._fleet.size,):
            raise PolicyError(
                f"{self.name} was solved for another scenario. Solve it for this one."
            )
        if self._delegated is None:
            self._delegated = self._start(0, 0)
        choose, plan, forget = self._delegated
        o, picks = observation, np.zeros((2, self._fleet.channels), dtype=np.int64)
        ages = {name: getattr(o, name) for name in ("buffer_age", "device_age", "receiver_age")}
        state = query_states(self._fleet, {**ages, "remaining": o.remaining})[0][0]
        clocks = clocks_showing(self._fleet.shapes, state, o.age, o.slot)
        clocks[DELIVERIES] = o.deliveries
        forget()
        count = choose(plan, self._fleet.shapes, clocks, o.slot, picks, NO_SCORES)
        return {int(device): Action(action) for device, action in picks[:, :count].T}

    def __reduce__(self) -> tuple[Any, ...]:
        kept = {"name": self.name, "solve_seconds": self.solve_seconds}
        return type(self), (self.scenario, self._arrays, self._report), kept

    def __repr__(self) -> str:
        bounds = self._report.cost_bounds and self.cost_bounds
        cost = f", cost {bounds[0]:.7g} to {bounds[1]:.7g}" if bounds else ""
        stopped = "" if self.converged else ", not converged"
        return f"<{self.name} policy for {self.scenario}{cost}{stopped}>"
