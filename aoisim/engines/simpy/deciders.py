"""Asking a policy, and holding a user's policy to the rules of a slot."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from aoisim.engines.simpy.board import Board
from aoisim.model import streams
from aoisim.model.clocks import DELIVERIES, NEWEST
from aoisim.model.codes import ACTIONS, IDLE, REMAINING
from aoisim.model.fleet import Fleet
from aoisim.model.scenario import Scenario
from aoisim.policies.plugins import blamed_on, policy_failure
from aoisim.policies.protocol import Observation
from aoisim.policies.registry import name_of
from aoisim.policies.solved import NO_SCORES, SolvedPolicy
from aoisim.support.arrays import Array
from aoisim.support.errors import AoisimError, PolicyError, shown

Picks = Iterable[tuple[int, int]]
"""Devices in rising order, each with its action."""

_CODES: dict[object, int] = {key: n for n, name in enumerate(ACTIONS) for key in (n, name)}


def observe(fleet: Fleet, board: Board, slot: int) -> Observation:
    """A copy of what the board shows, over memory that cannot be made writable."""
    state = board.read(slot)
    rows = np.frombuffer(
        np.vstack([slot - board.clocks[NEWEST], state, board.clocks[DELIVERIES]]).tobytes(),
        np.int64,
    )
    *ages, deliveries = rows.reshape(6, -1)
    generating = np.frombuffer((state[REMAINING] > fleet.shape_row("packets")).tobytes(), np.bool_)
    return Observation(slot, fleet.channels, *ages, generating, deliveries)  # type: ignore[call-arg]


class SolvedDecider:
    """A solved policy, through the same kernel that the compiled engine uses."""

    def __init__(self, fleet: Fleet, policy: SolvedPolicy, seed: int, replication: int) -> None:
        self._choose, self._plan, _ = policy._start(seed, replication)
        self._shapes = fleet.shapes
        self._picks = np.zeros((2, fleet.channels), dtype=np.int64)

    def decide(self, board: Board, slot: int, scores: Array | None) -> Picks:
        """The slot's senders. In a traced slot it also writes into `scores`."""
        picks, scores = self._picks, NO_SCORES if scores is None else scores
        count = self._choose(self._plan, self._shapes, board.clocks, slot, picks, scores)
        devices, actions = picks.tolist()
        return zip(devices[:count], actions, strict=False)


class UserDecider:
    """Any object with `decide`."""

    def __init__(self, scenario: Scenario, policy: Any, seed: int, replication: int) -> None:
        self._fleet, self._policy, self._name = scenario.fleet, policy, name_of(policy)
        if hasattr(policy, "reset"):
            with blamed_on(self._name):
                policy.reset(scenario, np.random.default_rng([seed, replication, streams.POLICY]))

    def decide(self, board: Board, slot: int, scores: Array | None) -> Picks:
        """The slot's senders. In a traced slot it also writes into `scores`."""
        observation = observe(self._fleet, board, slot)
        try:
            decision = self._policy.decide(observation)
            explains = scores is not None and hasattr(self._policy, "explain")
            explanation = self._policy.explain(observation) if explains else None
        except AoisimError:
            raise
        except Exception as error:
            raise policy_failure(self._name, error) from error
        try:
            if scores is not None and explanation is not None:
                scores[:] = self._checked_scores(explanation).T
            senders = self._senders(decision)
        except AoisimError as error:
            raise PolicyError(f"The policy {self._name}, in slot {slot}: {error}") from None
        return [pick for pick in sorted(senders.items()) if not observation.generating[pick[0]]]

    def _checked_scores(self, explanation: Any) -> Array:
        try:
            scores = np.asarray(explanation, dtype=np.float64)
        except (TypeError, ValueError):
            scores = np.zeros(0)
        if scores.shape != (self._fleet.size, 3):
            raise AoisimError("explain must give three numbers for each device, or None.")
        return scores

    def _senders(self, decision: Any) -> dict[int, int]:
        fleet = self._fleet
        if isinstance(decision, np.ndarray):
            decision = decision.tolist()
        if isinstance(decision, Mapping):
            told = {fleet.index(device): action for device, action in decision.items()}
            if len(told) < len(decision):
                raise AoisimError("a device stands twice, by name and by index. Give it once.")
        elif isinstance(decision, list | tuple) and len(decision) == fleet.size:
            told = dict(enumerate(decision))
        else:
            raise AoisimError(
                f"decide returned {shown(decision)}. Return a mapping such as "
                f"{{0: Action.CONTINUE}}, or a list of {fleet.size} actions, one a device."
            )
        senders = {}
        for device, action in told.items():
            known = isinstance(action, int | str | np.integer) and not isinstance(action, bool)
            if not known or action not in _CODES:
                raise AoisimError(
                    f"{shown(action)} is not an action. Use Action.IDLE, CONTINUE or RESTART."
                )
            if _CODES[action] != IDLE:
                senders[device] = _CODES[action]
        if len(senders) > fleet.channels:
            raise AoisimError(
                f"{len(senders)} devices were scheduled on {fleet.channels} "
                f"channel{'s' * (fleet.channels > 1)}. Schedule at most observation.channels."
            )
        return senders
