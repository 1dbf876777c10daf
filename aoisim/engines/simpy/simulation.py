"""A network that a user moves on slot by slot."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import simpy

from aoisim.engines.run import Run
from aoisim.engines.simpy.deciders import observe
from aoisim.engines.simpy.engine import SimpyEngine
from aoisim.metrics.result import Result
from aoisim.metrics.totals import Totals
from aoisim.model import codes
from aoisim.model.codes import Action
from aoisim.model.scenario import Scenario, as_scenario
from aoisim.policies.protocol import Observation
from aoisim.policies.registry import name_of, resolve
from aoisim.support import limits
from aoisim.support.arrays import Array
from aoisim.support.errors import AoisimError
from aoisim.support.files import PathLike
from aoisim.support.values import checked, whole
from aoisim.traces.block import Block, scored
from aoisim.traces.story import slot_sentence

if TYPE_CHECKING:
    from aoisim.traces.recording import Recording


@dataclass(frozen=True, eq=False)
class Step:
    """One slot: what was seen, what was decided, and what happened. An entry a device."""

    slot: int
    names: tuple[str, ...]
    observation: Observation
    scores: Array
    """A row a device: the policy's scores for idle, continue and restart, or NaN."""
    actions: tuple[Action, ...]
    channels: tuple[int | None, ...]
    outcomes: tuple[str, ...]
    arrivals: tuple[bool, ...]
    cost: float

    def __str__(self) -> str:
        rows = zip(self.names, self.actions, self.outcomes, strict=True)
        sent = [(name, codes.ACTIONS[action], outcome) for name, action, outcome in rows if action]
        return f"Slot {self.slot}: {slot_sentence(sent)}"


class Simulation:
    """The SimPy network of a scenario under a policy.

    Add processes of your own to `env`, in which slot t lasts from time t to t + 1. Each
    recorder is called with the `Step` of every slot after the warm-up.
    """

    def __init__(
        self,
        scenario: Scenario | PathLike,
        policy: Any = None,
        *,
        seed: int | None = None,
        warmup: int | None = None,
        replication: int = 0,
        trace: bool = False,
    ) -> None:
        self.scenario = scenario = as_scenario(scenario)
        settings = scenario.run.overridden(seed=seed, warmup=warmup, engine="simpy")
        replication = checked("replication", replication, whole(0, 2**63))
        if not isinstance(trace, bool):
            raise AoisimError(
                "trace must be True or False. Save it with result().trace.save(path)."
            )
        self.policy = policy = resolve(scenario, policy)
        self._settings = settings = settings.replace(policy=name_of(policy), replications=1)
        self._engine = SimpyEngine(scenario, policy, settings.seed, replication)
        self._recorders: list[Callable[[Step], object]] = []
        self._recording: Recording | None = None
        if trace:
            from aoisim.traces import recording

            self._recording = recording.Recording(scenario, policy, settings)
        self._run = Run(scenario.fleet, self._engine, settings.warmup, self._recording)

    @property
    def env(self) -> simpy.Environment:
        """The SimPy environment. Add processes to it, but move it on only from here."""
        return self._engine.env

    @property
    def slot(self) -> int:
        """The next slot to run."""
        return self._run.slot

    def add_recorder(self, recorder: Callable[[Step], object]) -> None:
        """Call `recorder` with each slot's `Step` from now on."""
        if not callable(recorder):
            raise AoisimError("A recorder is called with each Step. Pass a function.")
        self._recorders.append(recorder)

    def observe(self) -> Observation:
        """The ages now: between slots, what the policy will see next."""
        return observe(self.scenario.fleet, self._engine.board, int(self.env.now))

    def step(self) -> Step:
        """Run one slot."""
        self._check_room(1)
        seen = self.observe()
        step = self._describe(seen, self._run.advance(self.slot + 1, watched=True))
        if step.slot >= self._settings.warmup:
            for recorder in self._recorders:
                recorder(step)
        return step

    def run(self, slots: int | None = None) -> Result:
        """Run so many more slots, after any warm-up that is left, and return all figures so far."""
        slots = self._settings.overridden(slots=slots).slots
        self._check_room(slots)
        stop = max(self.slot, self._settings.warmup) + slots
        while self.slot < stop:
            if self._recorders:
                self.step()
            else:
                self._run.advance(stop)
        return self.result()

    def result(self) -> Result:
        """The figures of the slots so far."""
        tally = self._run.ledger.tally()
        if not tally.slots:
            raise AoisimError("No slot has run past the warm-up. Call step() or run() first.")
        totals = Totals(self.scenario.fleet, 1)
        totals.add(tally)
        trace = self._recording.trace() if self._recording else None
        settings = self._settings.replace(slots=tally.slots)
        return Result(self.scenario, settings, totals, trace, self.policy)

    def _check_room(self, slots: int) -> None:
        if self._recording:
            rows = (max(self.slot - self._settings.warmup, 0) + slots) * self.scenario.fleet.size
            remedy = 'Stream it to a file with simulate(..., trace="run.parquet").'
            limits.require(
                rows, limits.TRACE_ROWS_IN_MEMORY, "The trace would hold {} rows", remedy
            )

    def _describe(self, seen: Observation, block: Block) -> Step:
        fleet = self.scenario.fleet
        happened = np.zeros((3, fleet.size), dtype=np.int64)
        columns = [codes.ACTION, codes.CHANNEL, codes.OUTCOME]
        happened[:, block.events[:, codes.DEVICE]] = block.events[:, columns].T
        actions, channels, outcomes = happened.tolist()
        scores = scored(block, self.policy).scores[0].T
        return Step(
            slot=seen.slot,
            names=fleet.names,
            observation=seen,
            scores=np.where(scores > -np.inf, scores, np.nan),
            actions=tuple(map(Action, actions)),
            channels=tuple(c if a else None for a, c in zip(actions, channels, strict=True)),
            outcomes=tuple(codes.OUTCOMES[outcome] for outcome in outcomes),
            arrivals=tuple(map(bool, block.frames[0, codes.ARRIVED])),
            cost=float(fleet.costs_at(seen.receiver_age).sum()),
        )
